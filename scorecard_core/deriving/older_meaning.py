"""What a formula meant up to release 0.2.0, in today's terms. Versions of that time store only its text for history."""

from sqlglot import exp


def as_it_was_meant(tree: exp.Expression) -> exp.Expression:
    """``//`` and ``%`` took any numbers, a cast rounded every half away from zero, and ``''`` was a gap."""
    holder = exp.Paren(this=tree.copy())
    for node in reversed(list(holder.walk())):
        match node:
            case exp.IntDiv():
                node.replace(_whole_quotient(node))
            case exp.Mod():
                taken = exp.Mul(this=node.expression.copy(), expression=_whole_quotient(node))
                node.replace(exp.Sub(this=node.this.copy(), expression=taken))
            case exp.Cast() if node.to.is_type(*exp.DataType.INTEGER_TYPES):
                node.replace(exp.Round(this=node.this))
            case exp.Cast() if node.to.is_type("float"):
                node.set("to", exp.DataType.build("double"))
            case exp.Cast() if node.to.is_type(*exp.DataType.TEMPORAL_TYPES):
                node.set("to", exp.DataType.build("date"))
            case exp.Literal() if node.is_string and not node.name.strip(" "):
                node.replace(exp.Null())
    return holder


def _whole_quotient(division: exp.Binary) -> exp.Trunc:
    return exp.Trunc(this=exp.Div(this=division.this.copy(), expression=division.expression.copy()))
