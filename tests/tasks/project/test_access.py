import grp
import json
import os
import stat

import pytest

from scorecard_core.errors import SettingsError
from tasks.project.lock import workspace_lock
from tests.lenders import Lender, vintage


def modes(root):
    return {stat.S_IMODE(path.stat().st_mode) for path in (root, *root.rglob("*"))}


def test_a_new_workspace_is_private_and_a_group_can_be_let_in_and_out(tmp_path):
    lender, mask = Lender(tmp_path).deliver("loans_2023-01.csv", vintage("2023-01")), os.umask(0o022)
    os.umask(mask)
    root = lender.project.workspace.root
    lender.project.workspace.create("test")
    assert stat.S_IMODE(root.stat().st_mode) == 0o700
    lender.ingest()
    assert modes(root) == {0o700, 0o600}

    group = grp.getgrall()[-1] if os.geteuid() == 0 else grp.getgrgid(os.getegid())
    lender.set(privacy={"group": group.gr_name}).ingest()
    assert modes(root) == {0o2770, 0o660}
    assert {path.stat().st_gid for path in (root, *root.rglob("*"))} == {group.gr_gid}
    lender.set(privacy={}).ingest()
    assert modes(root) == {0o700, 0o600}
    assert os.umask(mask) == mask


def test_a_released_workspace_and_a_users_own_files_keep_their_access(tmp_path):
    for name, marker in (("released", "workspace.json"), ("mixed", "notes.txt")):
        project = Lender(tmp_path / name).project
        root = project.workspace.root
        root.mkdir()
        (root / marker).write_text(json.dumps({"format": 1, "project": "test"}))
        root.chmod(0o755)
        (root / marker).chmod(0o644)
        with workspace_lock(project):
            project.workspace.warehouse.mkdir(0o755, exist_ok=True)
        assert [stat.S_IMODE(path.stat().st_mode) for path in (root, root / marker)] == [0o755, 0o644]
    assert modes(project.workspace.warehouse) == {0o700}


def test_an_unknown_group_is_refused(tmp_path):
    with pytest.raises(SettingsError, match="privacy.group: this machine has no group 'no-such'"):
        Lender(tmp_path, privacy={"group": "no-such"}).ingest()
