import argparse
from typing import Any

from django.contrib.auth.models import User
from django.core.management.base import BaseCommand, CommandError
from django.utils import timezone

from studyserver.core.throttling.addresses import network_of
from studyserver.core.throttling.models import Tally
from studyserver.core.throttling.rules import account_key
from studyserver.core.throttling.services import blocks

BAD_INPUT = 2


class Command(BaseCommand):
    help = "List the blocks that follow too many wrong passwords, codes or links, or lift them."

    def add_arguments(self, parser: argparse.ArgumentParser) -> None:
        which = parser.add_mutually_exclusive_group()
        which.add_argument("--user", metavar="NAME", help="lift those on an account")
        which.add_argument("--address", help="lift those on a network address")
        which.add_argument("--all", action="store_true", help="lift every block")

    def handle(self, *args: Any, **options: Any) -> None:
        tallies = Tally.objects.order_by("ends_at")
        if name := options["user"]:
            if (user := User.objects.filter(username=name).first()) is None:
                raise CommandError(f"There is no account {name!r}.", returncode=BAD_INPUT)
            tallies = tallies.filter(account=account_key(user))
        elif address := options["address"]:
            if not (network := network_of(address.removesuffix("/64"))):
                raise CommandError(f"{address!r} is no IP address.", returncode=BAD_INPUT)
            tallies = tallies.filter(address=network)
        found = blocks(tallies)
        names = {account_key(user): user.username for user in User.objects.all()}
        for tally in found:
            who = names.get(tally.account, "an unknown name") if tally.account else "anyone"
            until = f"{timezone.localtime(tally.ends_at):%H:%M %Z}"
            self.stdout.write(f"{tally.rule}: {who} from {tally.address or 'anywhere'} to {until}")
        if name or options["address"] or options["all"]:
            tallies.delete()
            self.stdout.write(f"Blocks lifted: {len(found)}.")
        elif not found:
            self.stdout.write("Nothing is blocked.")
