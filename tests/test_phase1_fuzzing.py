import pytest

from tests.fuzzing_tapes import AGENCY, DATABASE, faults_of


@pytest.mark.parametrize("kind", AGENCY + DATABASE)
def test_a_damaged_tape_gives_its_sound_seconds_or_a_refusal(kind):
    assert {seed: faults for seed in range(8) if (faults := faults_of(kind, seed))} == {}
