"""Bags as a crash, a compressor or a careless copy leaves them."""

import shutil
import sqlite3
import struct
from contextlib import closing

import lz4.frame
import numpy as np
import pytest
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer

from bilevel_planner import InvalidProblem
from bilevel_planner.bags.codec import TYPES
from bilevel_planner.bags.reader import reading, topics_under
from bilevel_planner.messages.topics import INPUTS

TOPICS = topics_under({})[1]
MCAP, SQLITE = StoragePlugin.MCAP, StoragePlugin.SQLITE3
_noise = np.random.default_rng(0)
# They fill several chunks and do not compress, so the share of a file that is left is theirs too.
MESSAGES = [("odom", 10**9 + i * 10**7, b"\0\1\0\0" + _noise.bytes(8000)) for i in range(400)]


def write(path, storage, mode=None, messages=MESSAGES):
    writer = Writer(path, version=8, storage_plugin=storage)
    if mode:
        writer.set_compression(mode, CompressionFormat.ZSTD)
    with writer:
        odom = writer.add_connection("/odom", INPUTS["odom"], typestore=TYPES)
        other = writer.add_connection("/camera", "std_msgs/msg/String", typestore=TYPES)
        writer.write(other, messages[0][1], b"\0\1\0\0")
        for _, time, data in messages:
            writer.write(odom, time, data)
    return next(file for file in path.iterdir() if file.name != "metadata.yaml")


def read(path):
    with reading(path, TOPICS) as recording:
        return list(recording.messages)


FORMS = [
    (MCAP, None),
    (MCAP, CompressionMode.STORAGE),
    (MCAP, CompressionMode.FILE),
    (MCAP, CompressionMode.MESSAGE),
    (SQLITE, None),
    (SQLITE, CompressionMode.FILE),
    (SQLITE, CompressionMode.MESSAGE),
]


@pytest.mark.parametrize(("storage", "mode"), FORMS)
def test_a_bare_file_reads_as_its_folder_does_however_it_is_compressed(
    tmp_path, caplog, storage, mode
):
    file = write(tmp_path / "bag", storage, mode)
    assert read(tmp_path / "bag") == read(file) == MESSAGES
    assert not caplog.text


@pytest.mark.parametrize(("storage", "mode"), FORMS)
@pytest.mark.parametrize("metadata", [None, ""])
def test_a_folder_without_usable_metadata_is_read_with_a_warning(
    tmp_path, caplog, storage, mode, metadata
):
    write(tmp_path / "bag", storage, mode)
    (tmp_path / "bag/metadata.yaml").unlink()
    if metadata is not None:
        (tmp_path / "bag/metadata.yaml").write_text(metadata)
    assert read(tmp_path / "bag") == MESSAGES
    assert "metadata.yaml" in caplog.text and "replaying the 4.0 s" in caplog.text
    assert "damaged" not in caplog.text


@pytest.mark.parametrize(("storage", "mode"), FORMS)
@pytest.mark.parametrize("share", [0.15, 0.5, 0.93])
def test_a_file_that_is_cut_short_gives_nearly_all_that_it_still_holds(
    tmp_path, caplog, storage, mode, share
):
    file = write(tmp_path / "bag", storage, mode)
    kept = file.read_bytes()[: int(share * file.stat().st_size)]
    file.write_bytes(kept)
    for bag in (file, file.parent):
        caplog.clear()
        found = read(bag)
        assert found == MESSAGES[: len(found)]
        assert len(found) > (share - 0.06) * len(MESSAGES)  # a block of Zstandard's is 4% of them
        assert "cut short" in caplog.text
    assert file.read_bytes() == kept and len(list(file.parent.iterdir())) == 2


def test_any_cut_of_an_mcap_file_gives_whole_messages_or_a_refusal(tmp_path):
    short = [(name, time, data[:30]) for name, time, data in MESSAGES[:5]]
    data = write(tmp_path / "bag", MCAP, messages=short).read_bytes()
    first, counts = data.index(short[0][2]), []
    for size in [*range(100), *range(first - 100, first + 450, 3), len(data) - 1]:
        (tmp_path / "cut.mcap").write_bytes(data[:size])
        try:
            found = read(tmp_path / "cut.mcap")
        except InvalidProblem:
            found = []
        assert found == [message for message in short if message[2] in data[:size]]
        counts.append(len(found))
    assert set(counts) == set(range(6))


def record(opcode, body):
    return struct.pack("<BQ", opcode, len(body)) + body


def text(value):
    return struct.pack("<I", len(value)) + value.encode()


@pytest.mark.parametrize("compression", [None, "lz4"])
def test_an_unfinished_mcap_file_is_sorted_and_may_end_in_zeros(tmp_path, compression):
    body = record(3, b"\1\0" + text(INPUTS["odom"]) + text("ros2msg") + text(""))
    body += record(4, b"\7\0\1\0" + text("/odom") + text("cdr") + text(""))
    for _, time, data in (MESSAGES[1], MESSAGES[0], MESSAGES[2]):
        body += record(5, struct.pack("<HIQQ", 7, 0, time, 0) + data)
    if compression:
        packed, head = lz4.frame.compress(body), struct.pack("<QQQI", 0, 0, len(body), 0)
        body = record(6, head + text(compression) + struct.pack("<Q", len(packed)) + packed)
    header = b"\x89MCAP0\r\n" + record(1, text("ros2") + text(""))
    (tmp_path / "a.mcap").write_bytes(header + body + bytes(4096))
    assert read(tmp_path / "a.mcap") == MESSAGES[:3]


def test_a_corrupt_chunk_in_a_finished_file_is_passed_over(tmp_path, caplog):
    file = write(tmp_path / "bag", MCAP, CompressionMode.STORAGE)
    data = bytearray(file.read_bytes())
    second = data.index(b"\x28\xb5\x2f\xfd", 2**19)
    data[second : second + 4] = bytes(4)
    file.write_bytes(data)
    found = read(file.parent)
    assert "damaged" in caplog.text
    assert found[0] == MESSAGES[0] and found[-1] == MESSAGES[-1] and 250 < len(found) < 300
    assert found == sorted(set(found) & set(MESSAGES))


def test_the_files_of_a_split_bag_are_joined_and_an_empty_last_one_is_mentioned(tmp_path, caplog):
    (bag := tmp_path / "bag").mkdir()
    for part in range(11):
        file = write(tmp_path / f"part{part}", MCAP, messages=MESSAGES[2 * part : 2 * part + 2])
        file.rename(bag / f"bag_{part}.mcap")
    (bag / "bag_11.mcap").touch()
    (bag / "bag_3.mcap.zstd").write_bytes(b"half compressed")
    assert read(bag) == MESSAGES[:22]
    assert "is incomplete: bag_11.mcap is cut short or damaged, and it has no" in caplog.text


def test_rows_that_are_still_in_the_write_ahead_log_are_read(tmp_path):
    file = write(tmp_path / "bag", SQLITE, messages=MESSAGES[:2])
    with closing(sqlite3.connect(file)) as recorder:
        recorder.execute("PRAGMA journal_mode = WAL")
        insert = "INSERT INTO messages (topic_id, timestamp, data) VALUES (1, ?, ?)"
        recorder.executemany(insert, [message[1:] for message in MESSAGES[2:9]])
        recorder.commit()
        crashed = shutil.copytree(tmp_path / "bag", tmp_path / "crashed")
    (crashed / "metadata.yaml").unlink()
    before = {file: file.read_bytes() for file in crashed.iterdir()}
    assert read(crashed) == read(crashed / file.name) == MESSAGES[:9]
    assert {file: file.read_bytes() for file in crashed.iterdir()} == before


def test_what_is_no_bag_is_refused_by_name(tmp_path):
    with pytest.raises(InvalidProblem, match=r"holds no \.mcap or \.db3 file"):
        read(tmp_path)
    (tmp_path / "old.bag").write_bytes(b"#ROSBAG V2.0\n")
    with pytest.raises(InvalidProblem, match="ROS 1 bag, convert it"):
        read(tmp_path / "old.bag")
