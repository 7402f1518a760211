from adasprt.daemon.log.opening import open_log
from adasprt.daemon.log.port import Topic
from adasprt.daemon.runtime.overrides import Overrides, read_overrides
from adasprt.daemon.settings import load_settings
from adasprt.schemas.rules import Rules


async def test_changes_made_at_once_all_hold_through_late_notices_and_trimming(tmp_path):
    log = await open_log(load_settings({"data_dir": tmp_path}))
    behind = await read_overrides(log)
    await log.append([behind.notice({"cost": 0.1, "slack": 0.5}), behind.notice({"budget": 5.0})])
    await log.append([behind.notice({"slack": None}), *[behind.notice()] * 10])
    current = await read_overrides(log)
    assert current.values == {"cost": 0.1, "budget": 5.0}
    await log.append([current.notice(), behind.notice()])
    await log.trim(Topic.MODELS, 0, current.seen)
    assert (await read_overrides(log)).values == current.values
    await log.close()


def test_a_setting_that_no_longer_fits_is_left_out_and_the_rest_holds():
    overrides = Overrides().after({"min_labels": 5, "paused": True})
    assert overrides.leniently_applied_to(Rules(max_labels=3)) == Rules(max_labels=3, paused=True)
