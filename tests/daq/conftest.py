from tests.daq.paper import blank, paper, paper_once  # noqa: F401
