"""The atmospheric scale correction of Leica's 658 nm distance meter."""

WAVELENGTH = 6.58e-7
_PSYCHROMETER_CONSTANT = 6.62e-4


def saturation_hpa(temperature_c: float) -> float:
    return float(10 ** (7.5 * temperature_c / (237.3 + temperature_c) + 0.7857))


def ppm_from_humidity(temperature_c: float, pressure_hpa: float, humidity_percent: float) -> float:
    return _ppm(temperature_c, pressure_hpa, saturation_hpa(temperature_c) * humidity_percent / 100)


def ppm_from_wet_bulb(wavelength: float, pressure_hpa: float, dry_c: float, wet_c: float) -> float:
    """A wavelength that was rounded on its way here costs several ppm."""
    vapour_hpa = max(0.0, saturation_hpa(wet_c) - _PSYCHROMETER_CONSTANT * pressure_hpa * (dry_c - wet_c))
    return _ppm(dry_c, pressure_hpa * _group_refractivity(wavelength) / _group_refractivity(WAVELENGTH), vapour_hpa)


def _ppm(temperature_c: float, pressure_hpa: float, vapour_hpa: float) -> float:
    return 286.338 - (0.29535 * pressure_hpa - 4.126e-2 * vapour_hpa) / (1 + temperature_c / 273.15)


def _group_refractivity(wavelength: float) -> float:
    micrometres = wavelength * 1e6
    return 287.6155 + 4.8866 / micrometres**2 + 0.068 / micrometres**4
