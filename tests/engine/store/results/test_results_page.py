from tests.support.results_page import PAGE, current_page


def test_the_manual_lists_the_columns_that_are_written():
    assert PAGE.read_text(encoding="utf-8") == current_page(), "Run `python -m tests.support.results_page`."
