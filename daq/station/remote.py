"""The station file's broker and alerts. They hold secrets, so they are never written to a session file."""

from pydantic import Field, SecretStr

from drivers.strict import Strict


class Broker(Strict):
    url: SecretStr = Field(description="mqtt://HOST:PORT, or mqtts:// for TLS.")
    username: str | None = None
    password: SecretStr | None = None
    ca_file: str | None = Field(None, description="The certificate authority, if not one of the system's.")
    certificate_file: str | None = Field(None, description="With key_file, for a broker that asks for one.")
    key_file: str | None = Field(None, description="The private key of that certificate.")


class Alerts(Strict):
    urls: list[SecretStr] = Field(min_length=1, max_length=10, description="As apprise writes them.")
    repeat_min: float = Field(15.0, ge=1, le=1440, description="Until someone acknowledges.")
