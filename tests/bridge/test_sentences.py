from hypothesis import given
from hypothesis import strategies as st

from bridge.wire import nmea
from earward_bridge import sentences


def test_the_tests_own_checksum_agrees_with_a_well_known_gps_sentence():
    assert nmea("GPGGA,123519,4807.038,N,01131.000,E,1,08,0.9,545.4,M,46.9,M,,").endswith(b"*47\r\n")


def test_sentences_are_as_documented():
    assert sentences.direction(41, -31.5, 0.92) == b"$PEWD,41,-31.5,0.92*0E\r\n" == nmea("PEWD,41,-31.5,0.92")
    assert sentences.heartbeat(42, False) == nmea("PEWH,42,0")
    assert sentences.heartbeat(42, True) == nmea("PEWH,42,1")


def test_sequence_wraps_at_16_bits_and_zero_has_no_sign():
    assert sentences.direction(65536, -0.04, 1) == nmea("PEWD,0,0.0,1.00")


@given(st.lists(st.tuples(st.binary(max_size=200), st.booleans()), max_size=5), st.integers(1, 40))
def test_mutes_are_found_among_noise_however_the_bytes_are_split(parts, size):
    stream = b"".join(noise + nmea(f"PEWM,{muted:d}") for noise, muted in parts)
    reader = sentences.Reader()
    found = [muted for at in range(0, len(stream), size) for muted in reader.feed(stream[at : at + size])]
    assert found == [muted for _, muted in parts]


def test_no_single_corrupt_byte_turns_a_mute_into_its_opposite():
    for muted in (False, True):
        good = nmea(f"PEWM,{muted:d}")
        for at in range(len(good)):
            for byte in range(256):
                for rest in (good[at:], good[at + 1 :]):
                    assert sentences.Reader().feed(good[:at] + bytes([byte]) + rest) in ([], [muted])


def test_a_mute_may_end_with_either_line_end_and_carry_later_fields():
    assert sentences.Reader().feed(b"$PEWM,1*12\n$PEWM,0*13\r" + nmea("PEWM,1,motor")) == [
        True,
        False,
        True,
    ]


def test_unchecked_overlong_and_other_sentences_mute_nothing():
    stream = b"$PEWM,1\r\n$PEWM,1*13\r\n" + nmea("PEWM,1," + "x" * 60) + nmea("PEWM,10") + nmea("PEWH,1,1")
    assert sentences.Reader().feed(stream) == []
