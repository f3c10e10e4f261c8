from sa_opt.cli import launch

if __name__ == "__main__":
    launch()
