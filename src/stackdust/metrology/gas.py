"""Formulas for the stack gas. Temperatures are in K, pressures in Pa and fractions in % by volume."""

import math

from stackdust.metrology.quantity import Quantity, constant
from stackdust.schemas.units import ZERO_CELSIUS_K

GAS_CONSTANT = constant(8.314462618, "R")
"""J/(mol·K)"""
WATER_MOLAR_MASS = constant(18.015, "M_water")
"""g/mol"""
PI = constant(math.pi, "π")
CRITICAL_TEMPERATURE_K = 647.096
_CRITICAL_PRESSURE_PA = 22.064e6
_VAPOUR_PRESSURE_TERMS = (
    (-7.85951783, 1.0),
    (1.84408259, 1.5),
    (-11.7866497, 3.0),
    (22.6807411, 3.5),
    (-15.9618719, 4.0),
    (1.80122502, 7.5),
)


def absolute(celsius: Quantity) -> Quantity:
    return celsius + ZERO_CELSIUS_K


def referred(
    volume: Quantity, temperature: Quantity, pressure: Quantity, to_temperature: Quantity, to_pressure: Quantity
) -> Quantity:
    """A volume or a flow of ideal gas at another temperature and pressure."""
    return volume * to_temperature / temperature * pressure / to_pressure


def vapour_volume(water_g: Quantity, temperature: Quantity, pressure: Quantity) -> Quantity:
    """The m³ that liquid water fills as an ideal gas."""
    return water_g / WATER_MOLAR_MASS * GAS_CONSTANT * temperature / pressure


def moisture(vapour: Quantity, dry: Quantity) -> Quantity:
    return 100 * vapour / (vapour + dry)


def dry_share(moisture_pct: Quantity) -> Quantity:
    return 1 - moisture_pct / 100


def below_critical(temperature: Quantity) -> Quantity:
    """τ, the argument of `saturation_pressure`."""
    return 1 - temperature / CRITICAL_TEMPERATURE_K


def saturation_pressure(tau: Quantity) -> Quantity:
    """Water's vapour pressure, by the IAPWS equation of Wagner and Pruß. Below 0 °C it is that over liquid."""
    (first, _), *others = _VAPOUR_PRESSURE_TERMS
    series = first * tau
    for factor, exponent in others:
        series = series + factor * tau**exponent if factor > 0 else series - -factor * tau**exponent
    return _CRITICAL_PRESSURE_PA * (series / (1 - tau)).exp()


def dry_molar_mass(co2: Quantity, o2: Quantity) -> Quantity:
    """g/mol. What is neither CO₂ nor O₂ is taken as nitrogen."""
    return 0.44 * co2 + 0.32 * o2 + 0.28 * (100 - co2 - o2)


def wet_molar_mass(dry: Quantity, moisture_pct: Quantity) -> Quantity:
    return dry * dry_share(moisture_pct) + WATER_MOLAR_MASS * moisture_pct / 100


def pitot_root(dp: Quantity, temperature: Quantity) -> Quantity:
    """The part of a velocity that differs from point to point. Reverse flow counts as negative."""
    return (dp * temperature).sqrt()


def pitot_scale(coefficient: Quantity, pressure: Quantity, molar_mass: Quantity) -> Quantity:
    """What turns `pitot_root` into m/s: v = C_p √(2 Δp R T / (p M))."""
    return coefficient * (2 * GAS_CONSTANT / (pressure * molar_mass / 1000)).sqrt()


def circle_area(diameter: Quantity) -> Quantity:
    return PI * diameter**2 / 4


def oxygen_factor(measured: Quantity, reference: Quantity, air: Quantity) -> Quantity:
    """Undo dilution by air. All three are shares of dry gas."""
    return (air - reference) / (air - measured)
