import pytest
from browser import check_page, needs_browser

from pdes.analysis.provenance import provenance
from pdes.analysis.report.page import Page

MARKUP = '<script>a</script> $x^$ & id="1" 駅'


@needs_browser
def test_a_users_text_stays_text_everywhere_on_a_page(tmp_path):
    page = Page(MARKUP)
    page.heading(MARKUP)
    page.paragraph(MARKUP)
    page.warning(MARKUP)
    page.table([MARKUP], [[MARKUP]])
    with page.figure(MARKUP) as figure:
        figure.subplots().plot([1, 2])
        figure.suptitle(MARKUP)
    page.provenance(provenance(), {"model": MARKUP})
    page.write(tmp_path / "page.html")
    seen = check_page(tmp_path / "page.html")
    assert seen["text"].count(MARKUP) == 9
    assert MARKUP in seen["charts"][0]["texts"]


@needs_browser
def test_the_browser_check_notices_each_kind_of_fault(tmp_path):
    page = Page("faulty")
    with page.figure("empty") as figure:
        figure.subplots()
        figure.text(0.5, 0.5, "one")
        figure.text(0.5, 0.5, "two")
        figure.text(0.99, 0.3, "beyond the edge")
    (tmp_path / "page.html").write_text(page.fragment() + '<img src="missing.png">')
    with pytest.raises(AssertionError) as caught:
        check_page(tmp_path / "page.html")
    for fault in ("nothing is drawn", '"two" overlaps "one"', "cut off", "requests", "console"):
        assert fault in str(caught.value)
