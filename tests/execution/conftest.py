import os

import pytest

# A stray call must fail rather than start a Ray with its defaults, or find somebody's cluster.
for name in [name for name in os.environ if name.startswith("RAY_")]:
    del os.environ[name]
os.environ["RAY_ENABLE_AUTO_CONNECT"] = "0"


@pytest.fixture
def carry(tmp_path):
    """Run a study on an executor, into a new folder of that name."""
    from qdot.running import carry_out
    from qdot.study import prepare

    def carry(name, study, executor, **search):
        carry_out(prepare(study, None, search), executor, tmp_path / name, picture=False)
        return tmp_path / name

    return carry
