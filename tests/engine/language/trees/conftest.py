import pytest


@pytest.fixture
def saved(tmp_path):
    def save(text, name=None):
        path = tmp_path / (name or ("tree.xml" if text.lstrip().startswith("<") else "tree.dft"))
        path.write_text(text, encoding="utf-8")
        return str(path)

    return save
