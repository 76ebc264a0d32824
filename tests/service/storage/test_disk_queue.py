from appraise_rt.service.storage.disk import Disk


def test_an_event_is_released_before_the_checkpoint_behind_it_is_written(tmp_path):
    disk, seen = Disk(), []
    ticket = disk.append(tmp_path / "events.jsonl", 0, b"{}\n")
    disk.try_replace(tmp_path / "checkpoint.bin", b"later")
    disk.flush(lambda: seen.append((disk.synced >= ticket, (tmp_path / "checkpoint.bin").exists())))
    assert seen == [(True, False), (True, True)]
