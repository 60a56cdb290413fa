"""The subcommands that measure. Their times are not judged."""

from program import ProgramTest


class Measure(ProgramTest):
    def test_bench_compares_the_two_products(self) -> None:
        self.ldm("bench -rows 203 -half_width 20 -report report.json", ranks=3)
        (product,) = self.report()["products"]
        self.assertEqual(product["half_width"], 20)
        self.assertAlmostEqual(product["ratio"], product["matmatmult_seconds"] / product["tile_seconds"])
        self.refuses("bench -rows 30", "-rows")
        self.refuses("bench -simd MMX", "MMX")

    def test_bench_holds_a_solid_to_its_drop(self) -> None:
        self.ldm("bench -cells 10 -report report.json", ranks=2)
        solid = self.report()["solid"]
        self.assertEqual((solid["n"], self.report()["products"]), (1000, []))
        self.assertTrue(0 < solid["error_over_drop"] <= 1)

    def test_reproduce_meets_the_printed_table(self) -> None:
        self.ldm("reproduce -report report.json", ranks=2)
        table = self.report()["table"]
        cases = [(case, w) for case in ("zero", "kronig-penney", "free") for w in (10, 15, 20)]
        self.assertEqual([(row["case"], row["w"]) for row in table], cases)
        for row, printed in zip(table[:3], (1.46e-1, 2.24e-2, 1.01e-3), strict=True):
            self.assertAlmostEqual(row["truncation_error"] / printed, 1, delta=0.03)
        matrix_errors = (2.32e-1, 3.27e-2, 1.56e-2, 8.46e-3, 5.38e-4, 3.05e-4, 5.99e-3, 4.81e-4, 2.35e-4)
        for case, row, printed in zip(cases, table, matrix_errors, strict=True):
            # The fixed point of Algorithm 5 is above one printed error: see docs/paper.md.
            self.assertLess(row["matrix_error"], 7.5e-4 if case == ("kronig-penney", 15) else printed, case)
            self.assertGreater(row["matrix_error"], printed / 2.5, case)

        # Bounds from long dense iterations, made apart from ldm.
        brackets = [(-2.9293174, -2.9293172), (-4.79794, -4.79792), (-5.15121, -5.15066)]
        brackets += [(-26.14624, -26.14534), (-26.18205, -26.18193), (-26.18339, -26.18135)]
        for row, (low, high) in zip(table[:6], brackets, strict=True):
            bounds = row["banded_optimum"]
            self.assertLessEqual(bounds["lower_bound"], high)
            self.assertGreaterEqual(bounds["upper_bound"], low)
            self.assertLess(
                bounds["upper_bound"] - bounds["lower_bound"], (1e-6 if row["case"] == "zero" else 1e-3) * -low
            )
