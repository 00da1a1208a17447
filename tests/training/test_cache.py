import pytest

from lungwatch.training.cache import stage_folder


def test_a_source_pattern_that_matches_nothing_is_an_error(tmp_path):
    with pytest.raises(ValueError, match="training/moved_away"):
        stage_folder(tmp_path, "pool", (), ("training/cache", "training/moved_away"))
