"""Workbooks as another library writes them, and as people fill them."""

import datetime
import json
import os
import re
import subprocess
import tempfile
import unittest
import zipfile
from pathlib import Path

import openpyxl

NAMES = ["sx", "sz", "rx", "rz", "time"]
PICKS = [[0, s, 5, r, round(10 * (25 + (s - r) ** 2) ** 0.5, 3)] for s in (2, 4, 6) for r in (2, 4, 6)]
SHEET = "xl/worksheets/sheet1.xml"


class Workbooks(unittest.TestCase):
    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.path = self.folder / "p.xlsx"

    def save(self, change=lambda book: None, **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        change(book)
        book.save(self.path)

    def replace(self, name, change):
        with zipfile.ZipFile(self.path) as archive:
            parts = {member: archive.read(member) for member in archive.namelist()}
        with zipfile.ZipFile(self.path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for member, contents in parts.items():
                with archive.open(member, "w") as part:
                    for piece in change(contents) if member == name else [contents]:
                        part.write(piece)

    def asmc(self, more="", status=0, command="check c.toml --json"):
        (self.folder / "c.toml").write_text(f'[data]\nfile = "p.xlsx"\n{more}')
        # Past 400 MB of data the program would fail, and not refuse.
        words = ["bash", "-c", f'ulimit -d 400000 && exec "$ASMC" {command}']
        done = subprocess.run(
            words, capture_output=True, text=True, cwd=self.folder, timeout=60, env=os.environ
        )
        self.assertEqual(done.returncode, status, done.stderr)
        return done.stderr if status else done.stdout

    def assert_clean(self, more="", dropped=0):
        report = json.loads(self.asmc(more))
        self.assertEqual((report["picks"], report["depths"], report["dropped"]), (9, [2, 6], dropped))
        self.assertAlmostEqual(report["mean_velocity"], 0.1, places=5)
        return " ".join(report["warnings"])

    def test_layouts(self):
        for rows in [
            [NAMES, *PICKS],
            [NAMES, *PICKS[:8], [*PICKS[8], None, "checked twice"]],
            [["Site A; holes 1, 2"], [], *([None, None, *row] for row in [NAMES, *PICKS]), [], ["# checked"]],
            [NAMES, *([str(cell) for cell in row] for row in PICKS)],
            [NAMES, *([f" {cell}".replace(".", ",") for cell in row] for row in PICKS)],
            [
                ["Tx\nx", 'Tx "depth"', "Rx x", "Rx\tdepth", "Time\n(ns)", "Note"],
                *([*row, 'a, "b;\nc'] for row in PICKS),
            ],
            [NAMES, ["m", "m", "m", "m", "µs"], *([*row[:4], row[4] / 1000] for row in PICKS)],
            [[",".join(map(str, row))] for row in [NAMES, *PICKS]],
        ]:
            with self.subTest(rows[0]):
                self.save(Notes=[["Holes", 1, 2]], Data=rows)
                self.assertEqual(self.assert_clean(), "")

    def test_rows_that_are_marked_or_not_picked(self):
        others = [[0, 8, 5, 2, 60, False], [0, 8, 5, 4, None, True], [0, 8, 5, 6, "#N/A", True]]
        self.save(Data=[[*NAMES, "valid"], *([*row, True] for row in PICKS), *others])
        self.assertIn(
            "p.xlsx[Data]: dropped 2 rows with no pick (lines 12, 13)", self.assert_clean(dropped=3)
        )

    def test_the_choice_of_a_sheet(self):
        def hide(book):
            book["Old"].sheet_state, book.active = "hidden", 1

        self.save(hide, Old=[NAMES, *PICKS[:3]], North=[NAMES, *PICKS[:4]], South=[NAMES, *PICKS])
        (warning,) = json.loads(self.asmc())["warnings"]
        self.assert_clean(re.search(r"data\.sheet = .*", warning)[0])
        self.assert_clean("sheet = 3")
        self.save(A=[["a"]], B=[["b"]])
        self.assertIn('none of its sheets ["A", "B"]', self.asmc(status=2))

    def test_cells_that_show_another_value_than_they_hold(self):
        def as_percent(book):
            for cell in book["Data"]["F"]:
                cell.number_format = "0.0%"

        self.save(as_percent, Data=[[*NAMES, "err (%)"], *([*row, 0.02] for row in PICKS)])
        self.asmc('[prior]\nkind = "homogeneous"\nvelocity = 0.1', command="simulate c.toml --out s")
        self.assertEqual((self.folder / "s/picks.csv").read_text().splitlines()[1].split(",")[-1], "1")
        self.save(Data=[NAMES, *PICKS, [0, datetime.date(2026, 5, 1), 5, 2, 50]])
        self.assertIn('p.xlsx[Data]:11: sz: "date:', self.asmc(status=2))

    def test_far_cells_cost_nothing(self):
        def format_corner(book):
            book["Data"]["XFD1048576"].number_format = "0.0"

        self.save(format_corner, Data=[NAMES, *PICKS])
        self.assert_clean()
        self.save(lambda book: book["Data"].cell(3, 16384, "x"), Data=[NAMES, *PICKS])
        self.assertIn("1024 columns", self.asmc(status=2))

    def test_what_unpacks_past_the_limit_is_refused(self):
        self.save(Data=[NAMES, *PICKS])
        self.replace(SHEET, lambda text: [text, *[b" " * 2**20] * 500])
        self.assertIn("more than 256 MiB", self.asmc(status=2))
        # Now the archive says that the sheet is small.
        with zipfile.ZipFile(self.path) as archive:
            size = archive.getinfo(SHEET).file_size.to_bytes(4, "little")
        self.path.write_bytes(self.path.read_bytes().replace(size, (5000).to_bytes(4, "little")))
        self.assertRegex(self.asmc(status=2), "more than 256 MiB|not a whole")
        self.save(Data=[NAMES, *PICKS])
        self.replace(
            "xl/styles.xml", lambda text: [text.replace(b"</cellXfs>", b"<xf/>" * 10**6 + b"</cellXfs>")]
        )
        self.assertIn("styles.xml unpacks to more than", self.asmc(status=2))

    def test_other_files_with_that_name(self):
        self.save(Data=[NAMES, *PICKS])
        whole = self.path.read_bytes()
        for contents in (whole[: len(whole) // 2], b"\xd0\xcf\x11\xe0" + bytes(600)):
            self.path.write_bytes(contents)
            self.assertIn("save it again as .xlsx", self.asmc(status=2))
        self.path.write_text("\n".join(",".join(map(str, row)) for row in [NAMES, *PICKS]))
        self.assert_clean()
