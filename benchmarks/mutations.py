"""Do the quick tests notice a broken gate? Each mutation is made in a copy of the tree, and must fail them.

python -m benchmarks.mutations [words]    all of them, or those whose name holds the words
"""

import argparse
import os
import shutil
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.measuring import print_table

ROOT = Path(__file__).resolve().parents[1]
SOURCE, TESTS = Path("scorecard_core/governance"), Path("tests/scorecard_core/governance")
ACROSS_MODULES = ("test_refresh", "test_selected_books")
TESTED_IN = {
    "gates": "test_gates",
    "expected_gain": "test_gates",
    "refresh": "test_refresh",
    "champion": "test_evaluation",
    "comparison": "test_evaluation",
    "evaluation": "test_evaluation",
    "non_inferiority": "test_evaluation",
    "recalibrating": "test_evaluation",
    "holds": "test_holds",
    "decision": "test_decision",
    "short_holdout": "test_decision",
    "cutoff": "test_approvals",
    "realised": "test_approvals",
}
_TESTS_FAILED = 1
"""pytest's exit status. A mutation that cannot even be imported gives another, and proves nothing."""


@dataclass(frozen=True)
class Mutation:
    name: str
    module: str
    old: str
    new: str

    def applied_to(self, text: str) -> str:
        if (count := text.count(self.old)) != 1:
            raise SystemExit(f"{self.name}: {self.module}.py has `{self.old}` {count} times, not once. Update it.")
        return text.replace(self.old, self.new)


MUTATIONS = [
    Mutation("A miss is excused whatever the champion scores", "gates", " or not champions > check.value", ""),
    Mutation("Chance is not allowed for", "gates", "if by_chance:", "if False:"),
    Mutation("Every miss is put down to chance", "gates", "if by_chance:", "if True:"),
    Mutation(
        "The least Gini is asked of training", "gates", "measure.figures.holdout_gini", "measure.figures.train_gini"
    ),
    Mutation("A significant loss is a gain", "gates", "test.z > 0 and test.p_value", "test.p_value"),
    Mutation("Cooling-off lasts a month longer", "gates", "months_since_change >= wait", "months_since_change > wait"),
    Mutation("The promised gain is believed outright", "expected_gain", "passed = expected >=", "passed = prior >="),
    Mutation("The champion is measured on its own training loans", "champion", " & ~self.knew_outcome", ""),
    Mutation(
        "The cards are compared on the champion's training loans",
        "comparison",
        "~own.in_train & ~champion.not_new(sample)",
        "~own.in_train",
    ),
    Mutation("The cards are compared on the challenger's training loans", "comparison", " & ~own.in_train", ""),
    Mutation("A card is validated on what it has learned", "comparison", "whose = fit.validated,", "whose = fit,"),
    Mutation(
        "The champion's choice counts against it", "comparison", "if not unseen.loans.selected.any():", "if True:"
    ),
    Mutation("Lending may move unseen", "holds", "if approval.blind and before is not None:", "if False:"),
    Mutation("A new definition of bad is promoted", "holds", "if champion and champion.redefined:", "if False:"),
    Mutation("An unfit champion must be beaten", "evaluation", "if champion.unfit:", "if False:"),
    Mutation("when_red: keep is ignored", "evaluation", ' and settings.when_red != "keep"', ""),
    Mutation(
        "A wrong level counts as a cure", "evaluation", " and not level_is_off(comparison.challenger, policy)", ""
    ),
    Mutation("As many red lights will do", "non_inferiority", "reds < had", "reds <= had"),
    Mutation("A lost column is not allowed for", "non_inferiority", "grown.max() >= _BECOME_UNREADABLE", "False"),
    Mutation("Amber past the red limit is a cure", "non_inferiority", "reds += len(", "len("),
    Mutation("A champion that no longer ranks is recalibrated", "recalibrating", ' or ranking.status == "fail"', ""),
    Mutation("A refresh takes no more bads", "refresh", "not then or now < (1 + growth) * then", "False"),
    Mutation("False defaults make a refresh", "refresh", "if now / level < (1 + growth) * then:", "if False:"),
    Mutation("A refresh may move the level", "refresh", "if level_error(level) > MOST_LEVEL_SHIFT:", "if False:"),
    Mutation("A refresh may drop a variable", "refresh", "if likeness.dropped:", "if False:"),
    Mutation("A refresh may add a late leak", "refresh", "if likeness.late:", "if False:"),
    Mutation("A refresh may rank otherwise", "refresh", "if likeness.correlation < LEAST_CORRELATION:", "if False:"),
    Mutation("A refresh need gain nothing", "refresh", "if not (fault or gains or cures):", "if False:"),
    Mutation("A refresh that cures must gain too", "refresh", "gains or cures", "gains"),
    Mutation("A refresh cannot be switched off", "refresh", "settings.refresh_growth is not None and ", ""),
    Mutation("A card with a holdout is a refresh", "refresh", " and fit.validation_fit is not None", ""),
    Mutation("An imported card gets a refresh", "refresh", " and not champion.card.imported", ""),
    Mutation("A refresh counts young loans as today", "refresh", "if training := champion.training:", "if False:"),
    Mutation("A refresh counts no young bads of a recalibration", "refresh", " & training.used", ""),
    Mutation("A refresh need cure nothing", "evaluation", '.status == "pass"', " is not None"),
    Mutation("A refresh cures under when_red: keep", "evaluation", "cures = failing and ", "cures = "),
    Mutation("A refresh skips the cooling-off", "evaluation", ", *([waiting] if merit else [])", ""),
    Mutation("A refresh skips the gates for every card", "evaluation", "[*gates, *absolute,", "[*gates,"),
    Mutation("A refresh may rewrite history", "holds", "elif champion and champion.can_score", "elif old"),
    Mutation("Only a rise in approval is held", "holds", "if abs(shift) > limit", "if shift > limit"),
    Mutation("Small steps do not add up", "holds", "if adds_up and", "if False and"),
    Mutation("A leap within chance is held", "holds", "limit + 2 * found.se", "limit"),
    Mutation("Naming a column vouches for a late leak", "holds", "each.in_some_months or ", ""),
    Mutation("A rise in the bad rate is taken for a fall", "holds", "ratio < 1 and ", ""),
    Mutation("Holds stop nothing", "decision", "if holds or wait", "if wait"),
    Mutation("Exports need not agree", "decision", "not faults,", "True,"),
    Mutation("A rolled-back version returns", "decision", "if version in history.rolled_back:", "if False:"),
    Mutation("A light is known by its name", "short_holdout", "light.measure", "light.name.lower()"),
    Mutation("A successor takes the default rule", "cutoff", "if champion and not settings.named:", "if False:"),
    Mutation(
        "A cut-off of 0 approves everyone",
        "realised",
        "accepted(champion, loans)",
        "champion.total(loans.columns) >= (champion.cutoff or -math.inf)",
    ),
]


def run_tests(tree: Path, names: Sequence[str]) -> subprocess.CompletedProcess[str]:
    """No bytecode is written: a file that changes twice in a second could be taken for its old self."""
    files = [str(TESTS / f"{name}.py") for name in names]
    command = [sys.executable, "-B", "-m", "pytest", "-qx", "--noconftest", "-p", "no:cacheprovider", *files]
    environment = {**os.environ, "PYTHONPATH": str(tree), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    return subprocess.run(command, cwd=tree, env=environment, capture_output=True, text=True)


def is_caught(tree: Path, mutation: Mutation) -> bool:
    file = tree / SOURCE / f"{mutation.module}.py"
    original = file.read_text()
    file.write_text(mutation.applied_to(original))
    done = run_tests(tree, list(dict.fromkeys([TESTED_IN[mutation.module], *ACROSS_MODULES])))
    file.write_text(original)
    if done.returncode not in (0, _TESTS_FAILED):
        raise SystemExit(f"{mutation.name}: the tests could not run.\n{done.stdout}{done.stderr}")
    return done.returncode == _TESTS_FAILED


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("words", nargs="?", default="")
    words = parser.parse_args().words
    if not (chosen := [each for each in MUTATIONS if words.lower() in each.name.lower()]):
        parser.error(f"No mutation has '{words}' in its name.")
    for each in chosen:
        each.applied_to((ROOT / SOURCE / f"{each.module}.py").read_text())
    with TemporaryDirectory() as scratch:
        tree = Path(scratch)
        for folder in ("scorecard_core", TESTS.parent):
            shutil.copytree(ROOT / folder, tree / folder, ignore=shutil.ignore_patterns("__pycache__"))
        tested = sorted({*ACROSS_MODULES, *(TESTED_IN[each.module] for each in chosen)})
        if (unmutated := run_tests(tree, tested)).returncode:
            raise SystemExit(f"The tests fail with no mutation.\n{unmutated.stdout}{unmutated.stderr}")
        caught = {each.name: is_caught(tree, each) for each in chosen}
    print_table([{"mutation": name, "tests": "fail" if found else "STILL PASS"} for name, found in caught.items()])
    print(f"{sum(caught.values())} of {len(caught)} mutations were caught.")
    sys.exit(not all(caught.values()))


if __name__ == "__main__":
    main()
