"""A card's strategy as PMML's outputs: the decision, the rule that made it, and the reasons."""

from xml.etree.ElementTree import Element

from scorecard_core.card.reasons import REASON_COLUMNS
from scorecard_core.card.strategy import Branch, Strategy
from scorecard_core.exports.pmml_fields import Fields, apply, first_of, lookup, ref, typed
from scorecard_core.exports.pmml_preparation import holds


def computed(fields: Fields, name: str, kind: str, expression: Element) -> Element:
    return typed("OutputField", fields.claim(name), kind, expression, feature="transformedValue")


def branch_field(strategy: Strategy, columns: dict[str, str], fields: Fields) -> str:
    """The field with each applicant's place in ``strategy.branches``; empty if there is but one."""
    if not (conditions := strategy.conditions):
        return ""
    last = len(conditions)
    places = (apply("if", holds(each, columns, fields), place, last) for place, each in enumerate(conditions))
    return fields.derive("branch(strategy)", "integer", apply("min", *places, last))


def decision_outputs(strategy: Strategy, score: str, branch: str, fields: Fields) -> list[Element]:
    def by_score(own: Branch) -> Element:
        *lower, (_, highest) = own.outcomes
        return first_of(
            [(apply("lessThan", ref(score), under - strategy.slack), name) for under, name in lower], highest
        )

    outputs = []
    if strategy.decides:
        *conditional, others = strategy.branches
        cases = [(apply("equal", ref(branch), place), by_score(each)) for place, each in enumerate(conditional)]
        outputs.append(computed(fields, "decision", "string", first_of(cases, by_score(others))))
    if strategy.names_rule:
        outputs.append(computed(fields, "rule", "string", ref(_rule(strategy, branch, fields))))
    return outputs


def reason_outputs(strategy: Strategy, branch: str, fields: Fields) -> list[Element]:
    """As ``reasons.rule_first`` gives them."""

    def ranked(name: str, rank: int, **more: str) -> Element:
        return typed("OutputField", name, "string", feature="reasonCode", rank=rank, **more)

    if not strategy.all_rules:
        return [ranked(fields.claim(name), rank) for rank, name in enumerate(REASON_COLUMNS, start=1)]
    rule = _rule(strategy, branch, fields)
    own = [fields.claim(f"points({name})") for name in REASON_COLUMNS]
    outputs = [ranked(name, rank, isFinalResult="false") for rank, name in enumerate(own, start=1)]
    for place, name in enumerate(REASON_COLUMNS):
        stays = [apply("isMissing", ref(rule)), *(_same(each, rule) for each in own[:place])]
        moved = ref([rule, *own][place])
        outputs.append(computed(fields, name, "string", first_of([(test, ref(own[place])) for test in stays], moved)))
    return outputs


def _rule(strategy: Strategy, branch: str, fields: Fields) -> str:
    """A field with the reason of the rule that decides. PMML4S can look nothing up among the outputs."""
    reasons = ((str(place), each.reason) for place, each in enumerate(strategy.all_rules))
    return fields.derive("reason(strategy)", "string", lookup(branch, reasons, "string"))


def _same(reason: str, rule: str) -> Element:
    """False, and not missing, where there is no such reason."""
    return apply("if", apply("isMissing", ref(reason)), apply("equal", 0, 1), apply("equal", ref(reason), ref(rule)))
