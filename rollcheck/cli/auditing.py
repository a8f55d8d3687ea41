"""The `trace`, `sample`, `employers`, `workpaper` and `verify` commands."""

from pathlib import Path
from typing import Annotated

import typer

from rollcheck.checks.suites.worker import start_worker
from rollcheck.cli.arguments import Confidence, KindName, PlanPath
from rollcheck.ssns import hide


def trace(
    plan: PlanPath,
    member_id: Annotated[str, typer.Argument(metavar="MEMBER_ID")],
    workbook: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the liability's workings for Excel.")
    ] = None,
) -> None:
    """Follow one member from raw line to valuation record, over all years."""
    from rollcheck.auditing import tracing
    from rollcheck.cli import terminal
    from rollcheck.pipeline.plan.chain import load_chain
    from rollcheck.pipeline.plan.loading import load_plan

    result = tracing.trace(load_chain(load_plan(plan)), member_id)
    if not result.found:
        years = ", ".join(section.title.split()[-1] for section in result.sections)
        terminal.say(
            f"Member {hide(member_id)} was not found: the id is in no file received for {years}."
        )
        terminal.say_all(f"Did you mean {each}?" for each in result.similar)
        raise typer.Exit(1)
    terminal.say(f"Member {result.name}", "bold")
    for section in result.sections:
        terminal.show_section(section)
    if workbook:
        tracing.write_workings(result, workbook)
        terminal.say(f"\nWorkings: {workbook}")


def sample(
    plan: PlanPath,
    confidence: Confidence = 0.95,
    tolerable: Annotated[float, typer.Option(help="The tolerable deviation rate.")] = 0.05,
    expected: Annotated[float, typer.Option(help="The expected deviation rate.")] = 0.0,
    seed: int = 1,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Default: sample, beside the plan.")
    ] = None,
    by_employer: Annotated[
        bool, typer.Option("--by-employer", help="Spread it by payroll.")
    ] = False,
    against: Annotated[
        Path | None, typer.Option(metavar="FILE", help="An outside list to look for.")
    ] = None,
    kind: Annotated[
        KindName, typer.Option("--as", help="The kind that the list holds.")
    ] = KindName.active,
    evaluate: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A vouched sample to evaluate.")
    ] = None,
    errors: Annotated[
        int | None, typer.Option(min=0, help="Evaluate this many deviations.")
    ] = None,
) -> None:
    """Draw audit samples and test lives, or evaluate a vouched sample."""
    from rollcheck.auditing.samples import sample_files
    from rollcheck.auditing.samples.design import Design, conclusion
    from rollcheck.auditing.samples.evaluating import evaluate_sample
    from rollcheck.cli import terminal

    design = Design(confidence, tolerable, expected, seed, by_employer)
    size = design.size
    if evaluate:
        messages, passed = evaluate_sample(evaluate, design)
    elif errors is not None:
        words, passed = conclusion("Sample", size, errors, design)
        messages = [words]
    else:
        start_worker()
        from rollcheck.auditing.comparing.paired import pair_files
        from rollcheck.drafting.single_file import read_file
        from rollcheck.flows.audit import read_actuary
        from rollcheck.flows.census import check_census
        from rollcheck.pipeline.plan.chain import load_chain
        from rollcheck.pipeline.plan.loading import load_plan
        from rollcheck.pipeline.settings import Settings
        from rollcheck.schemas.plan import FileOptions

        chain = load_chain(load_plan(plan))
        run = check_census(settings := Settings(chain))
        theirs = read_actuary(settings, run) if run.plan.actuary else []
        paired = pair_files(run, [t for t in theirs if not t.is_test_lives]) if theirs else None
        outside = (
            read_file(against, kind.value, chain[0], options=FileOptions()) if against else None
        )
        out = out or plan.parent / "sample"
        messages, passed = sample_files.write_samples(run, paired, design, outside, out)
        messages = [
            f"The sample size is {size} for each kind.",
            *messages,
            f"To vouch: {out / 'sample.xlsx'}",
        ]
    terminal.say_all(messages)
    raise typer.Exit(0 if passed else 1)


def employers(
    plan: PlanPath,
    register: Annotated[
        list[str] | None,
        typer.Option(metavar="[EMPLOYER=]FILE", help="A payroll register. May be repeated."),
    ] = None,
    share: Annotated[
        float, typer.Option(min=0, max=1, help="Above this share of payroll, test every year.")
    ] = 0.2,
    confidence: Confidence = 0.95,
    tolerable: Annotated[float, typer.Option(help="The tolerable share of payroll.")] = 0.05,
    expected: Annotated[float, typer.Option(help="The expected share in error.")] = 0.005,
    seed: int = 1,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Default: employers, beside the plan.")
    ] = None,
    evaluate: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A vouched workbook to evaluate.")
    ] = None,
) -> None:
    """Choose employers, sample their pay against the census, and project the error."""
    from rollcheck.auditing.employers import employer_files
    from rollcheck.auditing.samples.design import Design
    from rollcheck.cli import terminal

    design = Design(confidence, tolerable, expected, seed)
    if evaluate:
        conclusion = employer_files.evaluate_employers(evaluate, design)
    else:
        start_worker()
        from rollcheck.drafting.single_file import read_file
        from rollcheck.flows.census import check_census
        from rollcheck.pipeline.plan.chain import load_chain
        from rollcheck.pipeline.plan.loading import load_plan
        from rollcheck.pipeline.settings import Settings
        from rollcheck.schemas.plan import FileOptions

        chain = load_chain(load_plan(plan))
        registers = [
            (name, read_file(path, "active", chain[0], options=FileOptions()))
            for name, path in map(_employer_and_file, register or [])
        ]
        out = out or plan.parent / "employers"
        run = check_census(Settings(chain))
        chosen, conclusion = employer_files.write_employer_sample(
            run, registers, design, share, out
        )
        terminal.show(chosen)
        conclusion.words.append(f"To vouch: {out / employer_files.WORKBOOK}")
    terminal.show(conclusion.exhibit)
    terminal.say_all(["", *conclusion.words])
    only_choosing = not (register or evaluate)
    raise typer.Exit(0 if conclusion.passed or only_choosing else 1)


def _employer_and_file(given: str) -> tuple[str | None, Path]:
    """Split an [EMPLOYER=]FILE argument, unless the whole of it is an existing path."""
    name, _, path = given.partition("=")
    return (name, Path(path)) if path and not Path(given).exists() else (None, Path(given))


def workpaper(
    plan: PlanPath,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Default: workpaper.docx, beside the plan."),
    ] = None,
) -> None:
    """Write the auditor's workpaper, as a Word document."""
    start_worker()
    from rollcheck.cli import terminal
    from rollcheck.flows.workpaper import make_workpaper

    terminal.say(f"Workpaper: {make_workpaper(plan, out)}")


def verify(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run's output folder.")],
    plan: Annotated[
        Path | None, typer.Option(help="Where the plan file is now, if it has moved.")
    ] = None,
) -> None:
    """Prove that an output folder is unaltered and follows from its inputs."""
    start_worker()
    from rollcheck.cli import terminal
    from rollcheck.flows import verification

    result = verification.verify(folder, plan)
    terminal.say_all(result.confirmed, "green")
    terminal.say_all(result.unchecked, "yellow")
    terminal.say_all(result.differences, "red")
    terminal.say(result.conclusion, "bold")
    raise typer.Exit(1 if result.differences else 0)
