"""YAML as people write it: block and flow styles mixed at random, with a numbered comment wherever one can stand."""

import json
import re
from itertools import count


def comments_in(text):
    return sorted(re.findall(r"# note \d+;", text))


def commented_yaml(document, random, share=0.4):
    numbers, step = count(), random.choice([2, 4])

    def note():
        return f"# note {next(numbers)}; a, [b]: 'c"

    def beside():
        return f"  {note()}" if random.random() < share else ""

    def above(indent):
        lines = [" " * random.choice([0, indent, indent + 3]) + note(), ""]
        return "".join(f"\n{line}" for line in lines if random.random() < share / 2)

    def plain(value):
        return value if isinstance(value, str) and re.fullmatch("[a-m][a-z_]+", value) else json.dumps(value)

    def entries(value):
        return [(f"{plain(k)}: ", v) for k, v in value.items()] if isinstance(value, dict) else [("", v) for v in value]

    def flow(value, indent):
        if not isinstance(value, dict | list):
            return plain(value)
        opening, closing = "{}" if isinstance(value, dict) else "[]"
        parts = [key + flow(each, indent + step) for key, each in entries(value)]
        if random.random() < 0.6:
            return opening + ", ".join(parts) + closing
        commas = [","] * (len(parts) - 1) + [random.choice([",", ""])]
        lines = (
            f"{above(indent)}\n{' ' * (indent + step)}{a}{b}{beside()}" for a, b in zip(parts, commas, strict=False)
        )
        return f"{opening}{beside()}{''.join(lines)}{above(indent)}\n{' ' * (indent + 1)}{closing}"

    def block(value, indent):
        text = ""
        for key, each in entries(value):
            text += f"{above(indent)}\n{' ' * indent}"
            if not (each and isinstance(each, dict | list)) or random.random() < 0.35:
                text += f"{key or '- '}{flow(each, indent)}{beside()}"
            elif key:
                unindented = isinstance(each, list) and random.random() < 0.3
                text += f"{key.strip()}{beside()}{block(each, indent + (0 if unindented else step))}"
            else:
                inner = block(each, indent + 2)
                text += "-" + (inner if inner.lstrip().startswith("#") else f" {inner.lstrip()}")
        return text + above(indent)

    return f"{note()}{block(document, 0)}\n{note()}"
