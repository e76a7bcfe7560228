import pytest

from cobre_mcp.views import terminal

NAMES = ["[bold]A[/bold]", "[/x]", ":smile:", "Três Marias", "$x_1$", "<script>"]


def test_names_stay_text(capsys):
    terminal.print_result({"hydros": [{"name": name} for name in NAMES], "first": NAMES[0]}, None)
    terminal.print_result({}, lambda: terminal.table(NAMES, [NAMES], title=" ".join(NAMES)))
    terminal.print_diagnostics("error", [{"kind": "K", "message": n, "suggestion": n, "context": {}} for n in NAMES])
    out, err = capsys.readouterr()
    assert [out.count(name) for name in NAMES] == [5, 4, 4, 4, 4, 4]
    assert [err.count(name) for name in NAMES] == [2] * 6


def test_control_codes_never_reach_the_terminal(capsys):
    name = "a\x1b[2Jb\x9b\u202ec\udcff"
    terminal.print_result({"name": name, "rows": [{"name": name}]}, None)
    terminal.print_result({}, lambda: name)
    out = capsys.readouterr().out
    assert out.count("a?[2Jb") == 3
    assert out.replace("\n", "").isprintable()


def test_a_failing_view_still_shows_the_result(capsys):
    terminal.print_result({"mean_cost": 1234.5}, lambda: 1 / 0)
    assert "1,234.50" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (1234567, "1,234,567"),
        (2.5e10 + 0.4, "25,000,000,000"),
        (12.345678, "12.35"),
        (0.001234, "0.00123"),
        (-0.0, "0"),
    ],
)
def test_numbers_read_well(value, text):
    assert terminal.number(value) == text
