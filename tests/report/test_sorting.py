"""The tables' sorting in a browser, with every way in which the report writes a number."""

import html

import pytest

from icarscape._report.section import render
from tests.support.browser import browser, opened  # noqa: F401

pytestmark = pytest.mark.slow
# Each from the least, with a dash for none.
COLUMNS = {
    "signed": ["−1,200", "−3.5 ± 9", "1.00e-05", "0.2 to 0.3", "10", "–"],
    "factors": ["÷1,000+ to ×2", "÷20", "÷1.5 (÷2 to ÷1.1)", "×1", "×12", "–"],
    "changes": [
        "5 times lower",
        "39% lower",
        "11% higher",
        "3 times higher",
        "20 times higher",
        "",
    ],
    "p": ["0.00001 or less", "< 0.001", "0.002", "0.05", "1.00", "–"],
    "folds": ["1.48-fold", "9-fold", "62-fold", "over 1,000-fold", "any size", "–"],
    "lengths": ["9 m", "850 m", "1.2 km", "30 km", "1,000 km", "–"],
    "names": ["<b>", "a2", "a10", "B1", "c", "–"],
}
ORDER = [3, 5, 0, 4, 2, 1]


def test_each_column_sorts_both_ways_and_back_by_the_keyboard(browser, tmp_path):  # noqa: F811
    rows = ["".join(f"<th>{name}" for name in COLUMNS)]
    rows += ["".join(f"<td>{html.escape(one[i])}" for one in COLUMNS.values()) for i in ORDER]
    table = "<table><tr>" + "<tr>".join(rows) + "</table>"
    script = f"<script>{render('sorting.js')}</script>"
    (file := tmp_path / "page.html").write_text(f"<meta charset=utf-8>{table}{script}", "utf-8")
    with opened(browser, file) as page:
        for number, (name, rising) in enumerate(COLUMNS.items(), 1):
            count = 4 if name == "folds" else 5  # words stay after numbers
            falling = rising[:count][::-1] + rising[count:]
            page.keyboard.press("Tab")
            for expected in (rising, falling, [rising[i] for i in ORDER]):
                page.keyboard.press("Enter")
                assert page.locator(f"td:nth-child({number})").all_text_contents() == expected
