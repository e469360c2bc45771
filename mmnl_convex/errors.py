"""The package's exceptions."""


class InputError(ValueError):
    """Bad input. The message names the place, the cause and, where there is one, the remedy."""


class Infeasible(InputError):
    """It is proved that no prices meet the constraints."""


class UnmetGoals(InputError):
    """No prices were found that meet the constraints. That there are none is not proved."""


NO_PRICES = (Infeasible, UnmetGoals)  # to catch either


class SolverError(RuntimeError):
    """No solver gave an accurate answer."""


class CertificateError(Exception):
    """A certificate does not prove what it claims."""


class NotChecked(CertificateError):
    """A check could not be finished, so the certificate is neither verified nor refuted."""

    def __str__(self) -> str:
        return f"certificate not checked: {super().__str__()}"
