"""The package's exceptions."""


class InputError(ValueError):
    """Bad input. The message names the place, the cause and, where there is one, the remedy."""


class SolverError(RuntimeError):
    """No solver gave an accurate answer."""


class CertificateError(Exception):
    """A certificate does not prove what it claims."""


class NotChecked(CertificateError):
    """A check could not be finished, so the certificate is neither verified nor refuted."""

    def __str__(self) -> str:
        return f"certificate not checked: {super().__str__()}"
