"""`gcodeopt completion`, and what the shell is offered."""

import click
from click.shell_completion import CompletionItem, get_completion_class

from gcodeopt.files import shipped


class _MachineName(click.Path):
    def shell_complete(
        self, ctx: click.Context, param: click.Parameter, incomplete: str
    ) -> list[CompletionItem]:
        names = sorted(path.stem for path in shipped("machines").glob("*.toml"))
        built_in = [CompletionItem(name) for name in names if name.startswith(incomplete)]
        return built_in or super().shell_complete(ctx, param, incomplete)


def offer_names(completed: click.Command) -> None:
    """Commands take paths as plain text, for which click would offer nothing."""
    for param in completed.params:
        if param.type is click.STRING:
            param.type = _MachineName() if param.name in ("machine", "to") else click.Path()
    for inner in getattr(completed, "commands", {}).values():
        offer_names(inner)


@click.command("completion")
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"]))
@click.pass_context
def command(ctx: click.Context, shell: str) -> None:
    """Print the script that completes commands, options and machines in SHELL.

    \b
    bash, in ~/.bashrc:  eval "$(gcodeopt completion bash)"
    zsh, in ~/.zshrc:    eval "$(gcodeopt completion zsh)"
    fish, once:          gcodeopt completion fish > ~/.config/fish/completions/gcodeopt.fish
    """
    script = get_completion_class(shell)
    assert script is not None
    click.echo(script(ctx.find_root().command, {}, "gcodeopt", "_GCODEOPT_COMPLETE").source())
