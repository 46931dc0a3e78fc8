from random import Random

import pytest

from tasks.project.loading import from_yaml
from tasks.project.yaml_editing import with_values
from tests.commented_yaml import commented_yaml, comments_in

WORDS = ["age", "job", "debt", "a: b", "é, #1", "no", "007", "", "two\nlines", "x" * 70, 1.5e-7, 25.5, 3, None, False]


def value(random, depth):
    kind = random.choice([dict, dict, list, str]) if depth else str
    if kind is str:
        return random.choice(WORDS)
    values = [value(random, depth - 1) for _ in range(random.randrange(4))]
    return dict(zip(random.sample(WORDS[:7], len(values)), values, strict=True)) if kind is dict else values


def changed(old, random):
    if random.random() < 0.15:
        return value(random, 2)
    if isinstance(old, dict):
        kept = {key: changed(each, random) for key, each in old.items() if random.random() < 0.8}
        return kept | {key: value(random, 2) for key in WORDS[:7] if random.random() < 0.07}
    if isinstance(old, list):
        kept = [changed(each, random) for each in old if random.random() < 0.8]
        if random.random() < 0.4:
            kept.insert(random.randint(0, len(kept)), value(random, 1))
        return kept
    return old


def survives_changes(seed):
    random = Random(seed)
    document = {"name": "x", "card": {"bins": value(random, 3), "age": value(random, 3)}, "last": [1]}
    text = first = commented_yaml(document, random) + "\n"
    assert with_values(text, document, document) == text
    for _ in range(3):
        new = document | {"card": changed(document["card"], random)}
        text, document = with_values(text, document, new), new
        assert from_yaml(text) == document, seed
        assert comments_in(text) == comments_in(first), seed
    assert text.startswith(first.partition("card")[0]) and text.endswith(first.rpartition("last")[2]), seed


def test_any_change_to_any_layout_reads_back_and_keeps_every_comment():
    for seed in range(25):
        survives_changes(seed)


@pytest.mark.parametrize(
    ("before", "new", "after"),
    [
        ("a: [x, y, z]  # why", ["y", "w"], "a: [y, w]  # why"),
        ("a: [1, 2]", [0.5, 1, 3], "a: [0.5, 1, 3]"),
        ("a:\n  - 1  # law\n  - 2", [1.5, 2], "a:\n  - 1.5  # law\n  - 2"),
        ("a:\n  - x  # law\n  - y\n  - z", ["w", "y"], "a:\n  # - x  # law\n  - w\n  - y"),
        ("a:\n  # Ours.\n  b: 1\n  c: 2", {"c": 2}, "a:\n  # Ours.\n  # b: 1\n  c: 2"),
        ("a: [\n  x,  # law\n  y  # risk\n]", ["y", "z"], "a: [\n  # x  # law\n  y,  # risk\n  z\n]"),
        (
            "a:  # none\n  # b: 1\n\n# End",
            {"c": [[1], [2]]},
            "a:  # none\n  # b: 1\n  c:\n    - [1]\n    - [2]\n\n# End",
        ),
    ],
)
def test_a_comment_stays_with_its_subject(before, new, after):
    assert with_values(f"{before}\n", from_yaml(before), {"a": new}) == f"{after}\n"
