import io
from pathlib import Path

import numpy as np
from asmc_sgan.files import InputError
from asmc_sgan.images import Reading, classify, load
from PIL import Image
from trainer_case import TrainerCase, smooth_field

FACIES = np.array([[0, 0, 1, 2], [1, 0, 0, 0], [2, 2, 1, 0]])
VALUES = "".join(f"{value}\n" for value in FACIES.ravel())
GRID = "4 3 1\n1\nfacies\n" + VALUES
VOLUME = FACIES.reshape(2, 3, 2)


def array(values):
    np.save(buffer := io.BytesIO(), values)
    return buffer.getvalue()


class Images(TrainerCase):
    def read(self, data, **options):
        Path("image").write_bytes(data if isinstance(data, bytes) else data.encode())
        image = load(Path("image"), Reading(**options))
        return classify(image.values, image.facies).tolist()

    def picture(self, array, kind="png", **options):
        Image.fromarray(array).save(f"picture.{kind}", **options)
        return Path(f"picture.{kind}").read_bytes()

    def test_a_grid_that_is_not_square_keeps_its_orientation_in_every_form(self):
        for data in [
            GRID,
            "\ufeff" + GRID.replace("\n", " \r\n\r\n"),
            GRID.encode("utf-16"),
            GRID.replace("4 3 1\n1", "Realisation 7 of 9\n1 4 3 1"),
            GRID.replace("4 3 1", "TI 2002, 4 x 3 x 1"),
            GRID.replace("4 3 1", "nx=4 ny=3 nz=1"),
            "4 3 1 0.5 0.5 1.0 0.0 0.0 0.0\n1\nfaciès\n".encode("cp1252") + VALUES.encode(),
            "section 2 (4x1x3)\n1\nfacies\n" + VALUES.replace("\n", ".0000000e+000\n"),
            self.picture(np.array([7, 128, 255], np.uint8)[FACIES]),
            self.picture(np.array([[0, 0, 200], [200, 0, 0], [0, 200, 0]], np.uint8)[FACIES]),
            self.picture((FACIES - 0.5).astype(np.float32), "tiff"),
        ]:
            self.assertEqual(self.read(data), FACIES.tolist(), data)
        self.assertEqual(self.read(GRID, flip=True), FACIES[::-1].tolist())
        self.assertEqual(self.read(GRID, transpose=True), FACIES.T.tolist())
        two = "4 3 1\n2\nfacies\nporosity\n" + VALUES.replace("\n", " 0.3\n")
        self.assertEqual(self.read(two, variable="facies"), FACIES.tolist())

    def test_a_volume_has_x_fastest_and_its_first_layer_on_top(self):
        for data in [
            GRID.replace("4 3 1", "2 3 2"),
            array(VOLUME),
            array(np.asfortranarray(VOLUME[None] * 0.5)),
        ]:
            self.assertEqual(self.read(data), VOLUME.tolist())
        self.assertEqual(self.read(GRID.replace("4 3 1", "3 2 2")), FACIES.reshape(2, 2, 3).tolist())
        self.assertEqual(
            self.read(array(VOLUME), flip=True, transpose=True), VOLUME[::-1].swapaxes(1, 2).tolist()
        )
        self.assertEqual(self.read(array(FACIES)), FACIES.tolist())

    def test_each_number_of_facies_falls_into_its_own_part(self):
        for count in range(2, 9):
            labels = np.arange(count, dtype=np.uint8)[None]
            self.assertEqual(self.read(self.picture(labels * 30)), labels.tolist())

    def test_bad_images_name_the_cause(self):
        photograph = self.picture((128 + 900 * smooth_field()).astype(np.uint8))
        page = Image.fromarray(FACIES.astype(np.uint8))
        for data, cause in [
            (GRID[:-4], "line 13: the file ends after 10 of its 12 values"),
            (GRID + "1\n", "line 16: more values than the 12"),
            (array(FACIES)[:-3], "cut short"),
            (array(FACIES.ravel()), r"has the shape \(12,\)"),
            (array(FACIES.astype(str)), "not real numbers"),
            (array(np.where(VOLUME == 2, np.nan, VOLUME)), "layer 1, row 2, column 2 has no value"),
            (GRID.replace("4 3 1", "90000 90000 1"), "50,000,000 cells"),
            (GRID.replace("2\n2\n", "2\n-999\n"), "line 13: -999 marks a cell without a value"),
            (GRID.replace("2\n2\n", "2\nsand\n"), "line 13: 'sand' is not a number"),
            ("4 3 1\n2\nfacies\nporosity\n", "name one with --variable"),
            ("", "not a PNG, TIFF, .npy or GSLIB grid"),
            (photograph, "add --continuous"),
            (photograph[:500], "cut short"),
            (self.picture(FACIES.astype(np.float32), "tiff")[:-10], "cut short"),
            (self.picture(FACIES.astype(np.uint8), "tiff", save_all=True, append_images=[page]), "3-D"),
            (
                self.picture(np.where(FACIES == 2, np.nan, FACIES).astype(np.float32), "tiff"),
                "row 1, column 4",
            ),
            (self.picture(np.where(FACIES == 2, -9999, FACIES).astype(np.float32), "tiff"), "no value"),
            (GRID.replace("2\n2\n", "2\n-1e30\n"), "without a value"),
            (self.picture(np.zeros((3, 3), np.uint8)), "every cell holds 0"),
        ]:
            with self.assertRaisesRegex(InputError, f"^image.*{cause}"):
                self.read(data)

    def test_garbled_files_are_read_or_refused(self):
        random, refused = np.random.default_rng(1), 0
        for data in 700 * [GRID.encode(), self.picture(FACIES.astype(np.uint8)), array(VOLUME)]:
            garbled = np.frombuffer(data, np.uint8).copy()
            garbled[random.integers(len(data), size=2)] = random.choice(list(b"0129 \n.,-ex\0\xff"), 2)
            try:
                self.assertGreater(len(self.read(garbled.tobytes())), 0)
            except InputError:
                refused += 1
        self.assertTrue(500 < refused < 2100, refused)
