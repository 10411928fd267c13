import csv
from html.parser import HTMLParser

import pytest

from stokesmix.case import load_case
from stokesmix.results.report.page import write_report
from stokesmix.results.storage.csv_rows import csv_line
from stokesmix.results.storage.summary import Summary, describe
from stokesmix.studies.findings import Findings, Table, Value, write_findings
from stokesmix.verification.figures import FIGURES


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_page_needs_no_other_file_and_keeps_text_as_text(film, tmp_path):
    name = r"<marquee>$\lid$ & co"
    folder = tmp_path / "<blink>"
    folder.mkdir()
    figures, control = dict.fromkeys(FIGURES, 1 / 3), {name: [1.0, 2.0]}
    summary = Summary(status="evaluated", on_mesh=figures, coefficients=control, warnings=[name])
    write_report(folder, load_case(None), describe(summary), film)
    page = Page(folder / "report.html")
    assert page.tags.count("img") == len(film.frames) + 4
    assert all(link.startswith("data:") for link in page.links)
    assert not {"marquee", "blink"} & set(page.tags)
    assert all(text in page.text for text in (name, "<blink>", f"Warning: {name}", "3.3333e-01"))


def test_a_job_with_no_result_still_has_a_page(make_run, tmp_path):
    summary = Summary(status="stopped", runs=[make_run(None)], mesh_sizes=[0.1])
    write_report(tmp_path, load_case(None), describe(summary), None)
    assert "It has no result yet" in Page(tmp_path / "report.html").text


def test_in_csv_no_text_can_be_a_formula_and_numbers_stay_exact():
    cells = ["=1+1", " @x", "-a,b", "cos1[0]", -1 / 3, 7, None, float("inf")]
    (row,) = csv.reader([csv_line(cells).decode()])
    assert row == ["'=1+1", "' @x", "'-a,b", "cos1[0]", repr(-1 / 3), "7", "", ""]


def test_a_study_sets_each_value_beside_the_papers(tmp_path):
    row = {"cost": Value(1.1e-3, 1e-3, 1.09e-3), "gradient": Value([3, 5], [3, 4]), "new": Value(2)}
    write_findings(tmp_path, "Title", Findings([Table("T", "h", {"0.1": row})], {}), {})
    with (tmp_path / "table.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [each["quantity"] for each in rows] == ["cost", "gradient[0]", "gradient[1]", "new"]
    assert [float(each["difference"]) for each in rows[:3]] == pytest.approx([0.1, 0, 0.25])
    page = (tmp_path / "study.md").read_text()
    assert "**1.10e-3**<br>paper 1.00e-3, +10" in page
    assert "**(3, 5)**<br>paper (3, 4), 20 %" in page
