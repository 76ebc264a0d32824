import pytest
from pydantic import BaseModel, ValidationError

from appraise_rt.errors import InputError, explain
from appraise_rt.service.config import load_config


@pytest.mark.parametrize(
    ("lines", "cure"),
    [
        ('#[analysis]\nmonitor_time_zone = "Europe/Oslo"', "belongs under the line [analysis],"),
        ('[analysis]\n#[mqtt]\nurl = "mqtt://h"', "belongs under the line [mqtt],"),
        ("[analysis]\nretention_days = 9", "belongs at the top of the file"),
        ("retention_dyas = 9", "check its spelling"),
    ],
)
def test_a_key_in_the_wrong_table_is_sent_to_the_right_one(lines, cure, tmp_path):
    (path := tmp_path / "config.toml").write_text(f'port = "none"\n{lines}\n')
    with pytest.raises(InputError) as refusal:
        load_config(path, {})
    assert cure in str(refusal.value) and "remove" not in str(refusal.value)


def test_only_the_model_that_is_given_says_where_a_key_belongs():
    class Config(BaseModel, extra="forbid"):  # a namesake of the service's, which has a `port`
        pass

    with pytest.raises(ValidationError) as refusal:
        Config(port="none")
    wanted = "a.toml: unknown key 'port' (check its spelling and place)"
    assert str(explain(refusal.value, "a.toml", Config)) == wanted
    assert str(explain(refusal.value, "a.toml")) == wanted
