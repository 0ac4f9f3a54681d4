"""The report's headings and labels, which words.toml holds in English and Korean."""

import tomllib
from collections.abc import Iterable
from importlib.resources import files

from trigpoint.messages import LANGUAGES

_MOST_NAMED = 8


def asset(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")


class Words:
    def __init__(self, language: str):
        self.language = language
        korean = tomllib.loads(asset("settings.toml"))
        self._settings, self._choices = korean["setting"], korean["choice"]
        self.text: dict[str, str] = {
            f"{group}.{key}": pair[LANGUAGES.index(language)]
            for group, entries in tomllib.loads(asset("words.toml")).items()
            for key, pair in entries.items()
        }

    def __call__(self, key: str, /, **values: object) -> str:
        return self.text[key].format(**values)

    def term(self, value: str) -> str:
        """One of the views' fixed words, such as a kind of observation."""
        return self.text.get(f"term.{value}", value.replace("_", " "))

    def setting(self, name: str) -> str:
        return str(self._settings.get(name, name)) if self.language == "ko" else name

    def choice(self, name: str, value: object) -> str:
        """The value of a setting, where that is one of some fixed words."""
        prefix = self._choices.get(name)
        keys = () if prefix is None else (f"term.{prefix}{value}", f"term.{value}")
        return next((self.text[key] for key in keys if key in self.text), str(value))

    def some_of(self, names: Iterable[str], count: int | None = None) -> str:
        """`count` is their number, if they are not all given."""
        every = list(names)
        listed, more = ", ".join(every[:_MOST_NAMED]), (count or len(every)) - _MOST_NAMED
        return self("page.and_more", names=listed, count=more) if more > 0 else listed
