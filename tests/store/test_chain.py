from appraise_rt.store.chain import MAX_FLAWS
from appraise_rt.store.journal import JournalReader


def test_a_file_that_is_all_damage_takes_bounded_memory(tmp_path):
    path = tmp_path / "events.jsonl"
    path.write_bytes(b"\n" * 3 * MAX_FLAWS)
    reader = JournalReader(path)
    assert list(reader) == []
    assert len(reader.flaws) == MAX_FLAWS
