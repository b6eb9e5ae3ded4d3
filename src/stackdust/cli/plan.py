"""`stackdust plan`."""

from collections import Counter
from typing import TYPE_CHECKING, Annotated

import typer

from stackdust.cli.options import HomeOption
from stackdust.home.layout import Home, now
from stackdust.schemas.errors import StackdustError

if TYPE_CHECKING:
    from stackdust.operations.plan import Plan


def _numbers(text: str, option: str, example: str, highest: float) -> list[float]:
    try:
        numbers = [float(part) for part in text.replace("-", ",").split(",")]
    except ValueError:
        numbers = []
    if not numbers or not all(1 <= number <= highest for number in numbers):
        raise StackdustError(f"{option} is {text!r}; expected numbers from 1 to {highest:g}, such as {example}.")
    return numbers


def plan(
    stack_id: Annotated[str, typer.Argument(help="The stack.")],
    home: HomeOption = None,
    site: Annotated[str | None, typer.Option(help="Its site, if several have a stack of that name.")] = None,
    method: Annotated[str | None, typer.Option(help="The rule book; by default that of the latest test.")] = None,
    pump: Annotated[
        str | None, typer.Option(metavar="LOW-HIGH", help="The pump's range in L/min; default 10-35.")
    ] = None,
    nozzles: Annotated[
        str | None, typer.Option(metavar="MM,MM,...", help="The nozzles at hand; default 4 to 20 mm.")
    ] = None,
    instruments: Annotated[str, typer.Option(metavar="ID,ID,...", help="By default those of the latest test.")] = "",
    expected: Annotated[
        float | None,
        typer.Option(
            metavar="MG_M3", min=0.001, help="Predict the uncertainty at this concentration; default the limit."
        ),
    ] = None,
) -> None:
    """Plan the next test: points, nozzle, flows, the shortest run and the uncertainty to expect."""
    from stackdust.home.intake import lab_rule_books
    from stackdust.operations import plan as planning
    from stackdust.operations.plan_basis import basis_of, find_stack
    from stackdust.rules.shelf import load_shelf
    from stackdust.warehouse.connection import reading

    own = Home.at(home)
    flows = _numbers(pump, "--pump", "10-35", 2000) if pump else planning.PUMP_L_MIN
    if len(flows) != 2:
        raise StackdustError(f"--pump is {pump!r}; expected the lowest and the highest flow, such as 10-35.")
    sizes = _numbers(nozzles, "--nozzles", "6,8,10", 60) if nozzles else planning.NOZZLES_MM
    named = [name.strip() for name in instruments.replace(";", ",").split(",") if name.strip()]
    with reading(own.warehouse) as connection:
        basis = basis_of(connection, find_stack(connection, stack_id, site), method, named)
    _show(
        planning.plan(basis, load_shelf(lab_rule_books(own)), now().date(), sizes, (min(flows), max(flows)), expected)
    )


def _show(made: "Plan") -> None:
    from stackdust.cli.blocks import show_blocks
    from stackdust.operations.plan import METER_TEMPERATURE_C
    from stackdust.report.document import Heading, Paragraph, facts, grid, section
    from stackdust.report.figures import significant
    from stackdust.report.findings import limits, stack_of

    basis, gas = made.basis, made.basis.gas
    shares = Counter[str]()
    for row in made.budget:
        shares[f"{row['instrument_id'] or 'the model'} ({row['input']})"] += row["share_pct"]
    predicted = None
    if made.uncertainty_mg_m3 and made.concentration_mg_m3:
        share = 100 * made.uncertainty_mg_m3 / made.concentration_mg_m3
        predicted = (
            f"± {significant(made.uncertainty_mg_m3, 2)} mg/m³ ({share:.1f} %) at "
            f"{significant(made.concentration_mg_m3, 3)} mg/m³, before any blank or leak"
        )
    points = [
        (p.line, p.point, f"{p.from_wall_m:.3f}", f"{p.velocity_m_s:.1f}", f"{p.meter_flow_l_min:.1f}")
        for p in made.points
    ]
    show_blocks(
        [
            Heading(f"Plan for {stack_of(basis.stack)}"),
            facts(
                ("Method", basis.method),
                ("Limit", limits(basis.permit) if basis.permit else "none in force"),
                (
                    "Gas",
                    f"{gas['velocity_m_s']:.1f} m/s, {gas['mean_stack_temperature_c']:.0f} °C and "
                    f"{gas['moisture_pct']:.1f} % moisture, from {gas['test_id']}/{gas['run']}",
                ),
                ("Nozzle", f"{made.nozzle_mm:g} mm"),
                (
                    "Shortest run",
                    f"{made.minutes:g} min: {made.minutes_per_point:g} min at each of {len(points)} points",
                ),
                ("Volume", f"{made.volume_m3:.3f} m³ on the permit's basis"),
                ("Predicted uncertainty", predicted),
                (
                    "Limiting instrument",
                    next((f"{name}, {share:.0f} % of the variance" for name, share in shares.most_common(1)), None),
                ),
            ),
            *section(
                f"Points, with the flow of a meter at {METER_TEMPERATURE_C:g} °C and ambient pressure",
                grid(
                    [
                        ("Line", "t"),
                        ("Point", "n"),
                        ("From the wall [m]", "n"),
                        ("Velocity [m/s]", "n"),
                        ("Meter flow [L/min]", "n"),
                    ],
                    points,
                ),
            ),
            *section(
                "What sets the time",
                grid(
                    [("Requirement", "t"), ("Least time [min]", "n")], ((n, f"{t:.1f}") for n, t in made.times.items())
                ),
            ),
            *section(
                "Shares of the variance",
                grid([("Instrument", "t"), ("Share [%]", "n")], ((n, f"{s:.1f}") for n, s in shares.most_common())),
            ),
            *section("Notes", [Paragraph(note) for note in made.notes]),
        ]
    )
