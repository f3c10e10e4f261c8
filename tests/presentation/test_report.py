import dataclasses
import html
import os
import re
import shlex
import shutil
import subprocess

import matplotlib
import pytest
from click.testing import CliRunner
from matplotlib import pyplot

import sa_opt
from sa_opt.cli import main

MARKUP = "</pre><script>document.title = 'ran'</script>"
JOB = f"""# {MARKUP}
minimize = "on_hand + shortage * backorders"
subject_to = ["level <= 11"]
[constants]
shortage = 4.0
file = "sales.csv"
note = "<img src=x> costs $5 & $6"
[parameters]
level = {{ low = 1, high = 30, start = 3 }}
[model]
kind = "inventory"
demand = "empirical(file, column='units')"
order_up_to = "level"
"""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("my shop")
    (folder / "job.toml").write_text(JOB)
    (folder / "sales.csv").write_text("units\n" + "\n".join(str(n * n * n % 101 / 7) for n in range(101)))
    problem = sa_opt.load(folder / "job.toml", {"shortage": 9})
    result = sa_opt.minimize(problem, seed=3, tolerance=0.01, n_jobs=1)
    result = dataclasses.replace(result, warnings=[MARKUP])
    sa_opt.write_report(problem, result, folder / "report.html", n_jobs=1)
    return problem, result, folder / "report.html"


def command_in(page):
    return html.unescape(re.search('<pre id="command">(.*?)</pre>', page, re.DOTALL)[1])


def test_the_page_has_every_part_and_needs_nothing_else(run):
    page = run[2].read_text(encoding="utf-8")
    for part in ("Set level to 11.", "The answer saves", "shadow price", "fill_rate", "sales.csv", sa_opt.__version__):
        assert part in page
    sources = re.findall(r'<[^>]* (?:src|href)="([^"]*)', page)
    assert len(sources) >= 2 and all(source.startswith("data:") for source in sources)
    assert "://" not in page
    assert "fill_rate: share of demand met at once" in page and "first guess" not in page


def test_the_page_shows_the_history(run):
    part = run[2].read_text(encoding="utf-8").partition("<h2>Histories</h2>")[2].partition("<h2>")[0]
    assert "Taken: 101. Left out: none." in part and "with mean 7.143" in part  # Cubes take each remainder once.
    assert sum(map(int, re.findall(r'">(\d+)</td><td style="padding', part))) == 101


def test_a_saving_against_a_guessed_start_says_so_beside_it(queue, solved, tmp_path):
    problem = sa_opt.Problem(**dict(queue.job) | {"parameters": {"mu": sa_opt.Parameter(0.5, 5)}})
    sa_opt.write_report(problem, dataclasses.replace(solved, status="interrupted"), tmp_path / "r.html")
    assert "only a first guess" in (tmp_path / "r.html").read_text(encoding="utf-8").partition("<h2>")[0]


def test_slopes_are_shown_only_where_something_holds_a_parameter_back(run, queue, solved, tmp_path):
    sa_opt.write_report(queue, solved, tmp_path / "free.html", n_jobs=1)
    assert 'alt="Sensitivities"' not in (tmp_path / "free.html").read_text(encoding="utf-8")
    assert 'alt="Sensitivities"' in run[2].read_text(encoding="utf-8")


def test_users_text_is_escaped(run):
    page = run[2].read_text(encoding="utf-8")
    assert "<script" not in page and "<img src=x>" not in page
    assert page.count(html.escape(MARKUP)) == 2


def test_the_command_on_the_page_repeats_the_run(run, tmp_path):
    _, *arguments = shlex.split(command_in(run[2].read_text(encoding="utf-8")))
    (tmp_path / "again.json").write_text(CliRunner().invoke(main, [*arguments, "--json"]).stdout)
    assert sa_opt.Result.load(tmp_path / "again.json").objective == run[1].objective


def test_a_problem_with_no_file_is_repeated_in_python_and_pyplot_is_left_alone(queue, solved, tmp_path):
    before = pyplot.get_fignums(), dict(matplotlib.rcParams)
    sa_opt.write_report(queue, dataclasses.replace(solved, status="interrupted"), tmp_path / "r.html")
    assert (pyplot.get_fignums(), dict(matplotlib.rcParams)) == before
    page, names = (tmp_path / "r.html").read_text(encoding="utf-8"), {"sa_opt": sa_opt}
    exec(html.unescape(re.search("<pre>(.*?)</pre>", page, re.DOTALL)[1]), names)
    assert eval(command_in(page), names).objective == solved.objective


def test_an_unstable_job_gets_no_recommendation(tmp_path):
    model = sa_opt.Queue(arrivals="exponential(rate=9)", service="exponential(rate=mu)")
    problem = sa_opt.Problem(model=model, parameters={"mu": sa_opt.Parameter(1, 2)}, minimize="jobs")
    sa_opt.write_report(problem, sa_opt.minimize(problem), tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "No recommendation" in page and "n/a" not in page and "<img" not in page


@pytest.mark.parametrize(("name", "said"), [("job.toml", "is the job,"), ("sales.csv", "is the job's data")])
def test_the_job_and_its_data_are_never_overwritten(run, tmp_path, name, said):
    problem, result, report = run
    (tmp_path / "link.html").symlink_to(report.with_name(name))
    for path in (report.with_name(name), tmp_path / "link.html"):
        with pytest.raises(sa_opt.InputError, match=said):
            sa_opt.write_report(problem, result, path)


def test_a_result_of_another_problem_is_refused(run, solved, tmp_path):
    with pytest.raises(sa_opt.InputError, match="another problem"):
        sa_opt.write_report(run[0], solved, tmp_path / "r.html")


@pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not on PATH")
def test_a_browser_shows_the_advice_and_the_plots(run, tmp_path):
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    command = ["chromium", *flags.split(), "--disable-component-update", "--disable-sync"]
    command += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command += [f"--user-data-dir={tmp_path / 'profile'}", "--window-size=900,2400", "--enable-logging=stderr"]
    command += [f"--screenshot={tmp_path / 'page.png'}", "--dump-dom", run[2].as_uri()]
    shown = subprocess.run(command, capture_output=True, encoding="utf-8", check=True, timeout=120)
    assert "<title>Tuning report: job.toml</title>" in shown.stdout and "Set level to 11." in shown.stdout
    assert "Content Security Policy" not in shown.stderr
    pixels = pyplot.imread(tmp_path / "page.png")[..., :3]
    in_the_colour_of_lines = abs(pixels - matplotlib.colors.to_rgb("tab:blue")).max(axis=-1) < 0.02
    assert in_the_colour_of_lines.sum() > 200
