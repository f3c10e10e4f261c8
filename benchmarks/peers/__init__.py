"""Other tools, run on the benchmark's cases. `stacks.PEERS` lists them and `trace` reads their results.

Beside the `bench` extra they need two packages whose own pins would downgrade NumPy or pull in an old Sphinx:

    pip install --no-deps simoptlib==1.2.4 stockpyl==1.0.2
    pip install boltons jsonpickle "mrg32k3a[rust]" networkx pandas tabulate tqdm
"""
