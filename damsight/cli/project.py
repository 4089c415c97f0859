from damsight.cli.init import init, print_site
from damsight.cli.register import defects, measure
from damsight.cli.review import review
from damsight.cli.verify import verify

__all__ = ["defects", "init", "measure", "print_site", "review", "verify"]
