import cobre_engine
from tests.support.browser import chromium, needs_chromium
from tests.support.command import cobre
from tests.support.schemas import data

COLOURED_PIXELS = """
return [...document.images].map(image => {
  const canvas = Object.assign(document.createElement("canvas"), {width: 600, height: 400}).getContext("2d");
  canvas.drawImage(image, 0, 0, 600, 400);
  const pixels = canvas.getImageData(0, 0, 600, 400).data;
  return pixels.filter((red, at) => at % 4 == 0 && pixels[at + 2] - red > 40).length;
});
"""


@needs_chromium
def test_the_page_in_chromium(hostile_run, valley_run, tmp_path):
    page = tmp_path / "page.html"
    report = data(cobre("report", hostile_run, "--html", page))
    assert report["html"] == str(page)
    pair = cobre_engine.compare(hostile_run, [valley_run, hostile_run], html=tmp_path / "runs.html")
    with chromium() as browser:
        browser.open(pair.html)
        assert [url for url in browser.requests() if not url.startswith("data:")] == [pair.html.as_uri()]
        assert browser.console() == [] and len(drawn := browser.evaluate(COLOURED_PIXELS)) >= 6 and min(drawn) > 100
        cells = browser.evaluate("return [...document.querySelector('table').rows].map(row => row.cells[0].innerText)")
        assert cells == ["run", *(run.name for run in pair.runs)] and "<img src=x>" in cells[1]
        assert browser.evaluate("return document.querySelectorAll('script, a, iframe').length") == 0
        browser.open(page)
        assert [url for url in browser.requests() if not url.startswith("data:")] == [page.as_uri()]
        assert browser.console() == []
        coloured = browser.evaluate(COLOURED_PIXELS)
        headings = browser.evaluate("return [...document.querySelectorAll('h1, h2')].map(h => h.innerText)")
        text = browser.evaluate("return document.body.innerText")
        assert browser.evaluate("return document.querySelectorAll('script, a, iframe').length") == 0
    assert len(coloured) == 8 and min(coloured) > 200
    assert headings == ["<img src=x>", "Findings", "Charts", "Tables"]
    for expected in *report["findings"], "TooFewScenarios", "<script>", "[bold]":
        assert expected in text
