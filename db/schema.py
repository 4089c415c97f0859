"""The version of the database, and bringing it up to date."""

import shutil
from pathlib import Path
from typing import TYPE_CHECKING

from sqlalchemy import Engine, inspect, text

from db.errors import ProjectError

if TYPE_CHECKING:
    from alembic.config import Config

REVISIONS = ("0001",)
"""Oldest first. Listed here so that opening an up-to-date project need not load Alembic."""


def alembic_config() -> "Config":
    from alembic.config import Config

    config = Config()
    config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
    return config


def revision_of(engine: Engine, database: Path) -> str:
    with engine.connect() as connection:
        if not inspect(connection).has_table("alembic_version"):
            raise ProjectError(f"{database} is not a Damsight database. Restore it from a copy.")
        revision = connection.scalar(text("SELECT version_num FROM alembic_version"))
    if revision not in REVISIONS:
        raise ProjectError(f"{database} was written by a newer Damsight (format {revision}). Update Damsight.")
    return str(revision)


def upgrade(engine: Engine) -> None:
    from alembic import command

    config = alembic_config()
    with engine.begin() as connection:
        config.attributes["connection"] = connection
        command.upgrade(config, "head")


def migrate(engine: Engine, database: Path, revision: str) -> None:
    backup = database.with_name(f"{database.name}.format-{revision}")
    if not backup.exists():
        shutil.copyfile(database, backup)
    upgrade(engine)
