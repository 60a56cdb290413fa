"""Options, help, and what a mistake or a failure looks like."""

import itertools
import json
import re
from pathlib import Path

from program import ProgramTest


class Usage(ProgramTest):
    def test_the_manual_has_every_option_of_the_help(self) -> None:
        self.assertRegex(self.ldm("-version", ranks=2).stdout, r"\Aldm \d+\.\d+\.\d+ .*\n\Z")
        self.assertIn("convert", self.ldm("-help").stdout)
        self.assertIn("Usage", self.ldm("", status=2).stderr)
        manual = (Path(__file__).parents[2] / "docs/options.md").read_text()
        for subcommand in ("solve", "check", "dos", "convert", "model", "bench", "reproduce"):
            options = re.findall(r"^  (-\w+)", self.ldm(f"{subcommand} -help").stdout, re.MULTILINE)
            self.assertGreater(len(options), 1)
            for option in options:
                self.assertRegex(manual, f"`{option}[ `]")

    def test_the_manual_lists_what_does_not_go_together(self) -> None:
        manual = (Path(__file__).parents[2] / "docs/options.md").read_text()
        rows = re.findall(
            r"^\| (`.*?) \| (`.*?) \|", manual.split("### What does not go together")[1].split("#")[0], re.M
        )
        self.assertGreater(len(rows), 5)
        self.write_matrix("S", [[float(i == j) for i in range(8)] for j in range(8)])
        (self.folder / "atoms").write_text("4\n4\n")
        values = {"FILE": "S", "N": "4", "MU": "0", "B": "5", "K": "300 -units ev", "E": "0.1", "W": "1", "T": "1e-6"}
        base = "solve -model cubic -cells 2 -overlap S -atoms atoms"

        def words(cell: str) -> list[str]:
            return [re.sub(r"\b[A-Z]+\b", lambda name: values[name[0]], item) for item in re.findall("`(.*?)`", cell)]

        for left, right in rows:
            for pair in itertools.product(words(left), words(right)):
                both = (
                    " ".join(pair).replace("bond_orders S", "bond_orders out").replace("orthogonal S", "orthogonal out")
                )
                self.assertIn("ldm: error", self.ldm(f"{base} {both}", status=2).stderr, both)

    def test_mistakes_are_named_before_any_work(self) -> None:
        for arguments, cause in {
            "slove": "did you mean solve?",
            "solve -model free -etta 100": "unknown option -etta; did you mean -eta?",
            "solve -model free --eta=100": "did you mean -eta 100?",
            "solve -model free -max_iterations 3": "did you mean -max_it?",
            "solve -model free -log_veiw": "did you mean -log_view?",
            "solve -model free -monitor P.mtx": "stray argument 'P.mtx'",
            "solve -model free -output -eta 1": "-output needs a value",
            "solve -model free -eta 1O0": "-eta needs a number",
            "solve -model free -cells 2.5": "-cells needs a whole number",
            "solve -model free -max_it 5000000000": "out of range; the largest is 2147483647",
            "solve -model free -hamiltonian H.mtx": "not both",
            "solve -model free -checkpoint_interval 5": "needs -checkpoint",
            "model -model free -eta 1": "is an option of 'ldm solve'",
            "model -model free": "-output is required",
        }.items():
            with self.subTest(arguments):
                self.assertEqual(self.refuses(arguments, cause), "")

    def test_bad_problems_get_one_message_on_several_ranks(self) -> None:
        self.write_matrix("H.mtx", [[0, 1], [1, 0]])
        self.write_matrix("skew.mtx", [[0, 1], [2, 0]])
        self.write_matrix("one.mtx", [[1]])
        for arguments, cause in {
            "-hamiltonian absent.mtx -occupied 1": "absent.mtx: cannot be opened",
            "-hamiltonian H.mtx": "give -occupied N or -electrons E",
            "-hamiltonian H.mtx -occupied 2.5": "must be from 0 to n = 2",
            "-hamiltonian skew.mtx -occupied 1": "not symmetric",
            "-hamiltonian H.mtx -overlap one.mtx -occupied 1": "H.mtx has 2 rows, but one.mtx has 1",
            "-hamiltonian H.mtx -overlap H.mtx -occupied 1": "positive definite",
            "-model free -cells 2000 -matrix_function dense": "memory",
        }.items():
            with self.subTest(arguments):
                self.refuses(f"solve {arguments}", cause, ranks=3)

    def test_petsc_options_work(self) -> None:
        (self.folder / "run.opts").write_bytes(
            b'\xef\xbb\xbf# a run\r\n-model cubic -eta 5\r\n-report "my run.json"\r\n'
        )
        done = self.ldm("solve -options_file run.opts -eta 10 -log_view -malloc_debug 0 -ksp_type cg", ranks=2)
        self.assertEqual(self.report("my run.json")["eta"], 10)
        self.assertIn("PETSc Performance Summary", done.stdout)
        self.assertIn("-ksp_type had no effect", done.stderr)
        (self.folder / "bad.opts").write_text("-model cubic\n-bta 3\n")
        self.refuses("solve -options_file bad.opts", "did you mean -beta?")
        self.refuses("solve -options_file absent.opts", "absent.opts: cannot be opened", ranks=2)
        self.refuses("solve -model cubic -malloc_debug perhaps", "perhaps", ranks=2)

    def test_outputs_are_vetted_before_the_solve(self) -> None:
        self.write_matrix("H.mtx", [[0, 1], [1, 0]])
        before = self.text("H.mtx")
        (self.folder / "link.mtx").symlink_to("H.mtx")
        for outputs, cause in {
            "-output absent/P.mtx": "its folder does not exist",
            "-report link.mtx": "would overwrite the file of -hamiltonian",
            "-output P.mtx -checkpoint ./P.mtx": "would overwrite the file of -checkpoint",
        }.items():
            self.assertEqual(self.refuses(f"solve -hamiltonian H.mtx -occupied 1 {outputs}", cause, ranks=2), "")
        self.assertEqual(self.text("H.mtx"), before)
        self.assertEqual(sorted(path.name for path in self.folder.iterdir()), ["H.mtx", "link.mtx"])

    def test_streams_serve_as_files(self) -> None:
        done = self.ldm("solve -model cubic -report /dev/stdout -output /dev/null -output_populations /dev/null", 2)
        self.assertEqual(json.loads(done.stdout)["n"], 8)
        self.assertIn("Converged", done.stderr)
        (self.folder / "log").write_text("% earlier\n")
        with (self.folder / "log").open("a") as log:
            self.ldm("model -model cubic -output /dev/stdout", stdout=log)
        self.assertTrue(self.text("log").startswith("% earlier\n%%MatrixMarket"))
        self.ldm("convert -input /dev/stdin -output H.mtx", ranks=2, input=self.text("log"))
        self.assertEqual("% earlier\n" + self.text("H.mtx"), self.text("log"))
        self.refuses("model -model cubic -output /dev/full", "No space left", ranks=2, status=1)
