"""Signing in by OpenID Connect: the authorization code flow, with PKCE. Authlib and joserfc check the ID token.

A login keeps nothing on the server until it has succeeded. Its state, nonce and code verifier all follow from one
secret in the browser's cookie, so any node can finish what another began.
"""

from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote_plus

import httpx
from authlib.common.errors import AuthlibBaseError
from authlib.common.urls import add_params_to_uri
from authlib.oauth2.rfc7636 import create_s256_code_challenge
from authlib.oidc.core import CodeIDToken
from joserfc import jwt
from joserfc.errors import JoseError
from joserfc.jwk import KeySet
from joserfc.jws import JWSRegistry

from ecgbridge.auth.credentials import digest
from ecgbridge.auth.roles import UserRole
from ecgbridge.auth.users import Person
from ecgbridge.config.tls import ClientTls
from ecgbridge.config.web import OidcSettings, is_private
from ecgbridge.sdk import EcgBridgeError

TIMEOUT_S = 10
CLOCK_LEEWAY_S = 120
ALGORITHMS = [f"{family}{bits}" for family in ("RS", "PS", "ES") for bits in (256, 384, 512)]  # by a public key


class ProviderError(EcgBridgeError):
    """The provider cannot be reached, or its answer proves nothing. The text quotes no token and no claim."""


def state_of(secret: str) -> str:
    return digest(f"state:{secret}")


@dataclass(frozen=True)
class Flow:
    settings: OidcSettings
    redirect_uri: str
    secret: str

    async def authorization_url(self) -> str:
        async with self._provider() as (_, metadata):
            parameters = {
                "response_type": "code",
                "client_id": self.settings.client_id,
                "redirect_uri": self.redirect_uri,
                "scope": " ".join(dict.fromkeys(("openid", *self.settings.scopes))),
                "state": state_of(self.secret),
                "nonce": digest(f"nonce:{self.secret}"),
                "code_challenge": create_s256_code_challenge(digest(f"verifier:{self.secret}")),
                "code_challenge_method": "S256",
                **({"prompt": "login"} if self.settings.ask_each_time else {}),
            }
            return add_params_to_uri(_endpoint(metadata, "authorization_endpoint"), parameters)

    async def person(self, code: str) -> Person:
        """Whom the code that the browser has brought back stands for."""
        settings = self.settings
        async with self._provider() as (client, metadata):
            tokens = await self._redeem(client, metadata, code)
            claims = self._verified(tokens, _json(await client.get(_endpoint(metadata, "jwks_uri")), "its keys"))
            is_whole = all(_claim(claims, name) for name in (settings.groups_claim, settings.name_claim, "name"))
            if not is_whole and "userinfo_endpoint" in metadata:
                bearer = {"Authorization": f"Bearer {tokens['access_token']}"}
                more = _json(
                    await client.get(_endpoint(metadata, "userinfo_endpoint"), headers=bearer), "the user's details"
                )
                if more.get("sub") != claims["sub"]:  # Core 1.0, 5.3.2
                    raise ProviderError("The provider's details are of another user than its ID token.")
                claims = more | claims
        name = _claim(claims, settings.name_claim) or claims.get("email") or claims["sub"]
        role = _role(settings.roles, _claim(claims, settings.groups_claim))
        return Person(f"{settings.issuer} {claims['sub']}", str(name), str(claims.get("name") or name), role)

    @asynccontextmanager
    async def _provider(self) -> AsyncIterator[tuple[httpx.AsyncClient, dict[str, Any]]]:
        """Its metadata and keys are fetched for each login, so a new key holds at once."""
        issuer, tls = self.settings.issuer, (self.settings.tls or ClientTls()).context()
        try:
            async with httpx.AsyncClient(verify=tls, timeout=TIMEOUT_S, trust_env=False) as client:
                metadata = _json(
                    await client.get(f"{issuer.rstrip('/')}/.well-known/openid-configuration"), "its metadata"
                )
                if metadata.get("issuer") != issuer:
                    raise ProviderError(
                        f"The provider calls itself {metadata.get('issuer')!r}. Set web.oidc.issuer to that."
                    )
                yield client, metadata
        except httpx.HTTPError as error:
            raise ProviderError(f"The provider cannot be reached: {str(error) or type(error).__name__}.") from error
        except (JoseError, AuthlibBaseError) as error:
            raise ProviderError(f"The provider's ID token is not valid: {error}.") from error
        except (KeyError, TypeError, ValueError, httpx.InvalidURL) as error:
            raise ProviderError(f"The provider's answer is not OpenID Connect's ({type(error).__name__}).") from error

    async def _redeem(self, client: httpx.AsyncClient, metadata: Mapping[str, Any], code: str) -> dict[str, Any]:
        client_id, secret = self.settings.client_id, self.settings.client_secret.get_secret_value()
        form = {"grant_type": "authorization_code", "code": code, "redirect_uri": self.redirect_uri}
        form["code_verifier"] = digest(f"verifier:{self.secret}")
        if "client_secret_basic" in metadata.get("token_endpoint_auth_methods_supported", ["client_secret_basic"]):
            client.auth = httpx.BasicAuth(quote_plus(client_id), quote_plus(secret))  # RFC 6749, 2.3.1
        else:
            form |= {"client_id": client_id, "client_secret": secret}
        answer = await client.post(_endpoint(metadata, "token_endpoint"), data=form)
        client.auth = httpx.Auth()
        return _json(answer, "a token, with web.oidc.client_id and client_secret")

    def _verified(self, tokens: Mapping[str, Any], keys: Any) -> dict[str, Any]:  # noqa: ANN401
        registry = JWSRegistry(algorithms=ALGORITHMS, strict_check_header=False)
        token = jwt.decode(tokens["id_token"], KeySet.import_key_set(keys), registry=registry)
        client_id = self.settings.client_id
        CodeIDToken(
            token.claims,
            token.header,
            {"iss": {"essential": True, "value": self.settings.issuer}, "aud": {"essential": True, "value": client_id}},
            {"nonce": digest(f"nonce:{self.secret}"), "client_id": client_id, "access_token": tokens["access_token"]},
        ).validate(leeway=CLOCK_LEEWAY_S)
        return token.claims


def _json(answer: httpx.Response, what: str) -> dict[str, Any]:
    if answer.status_code != 200:
        raise ProviderError(f"The provider answered HTTP {answer.status_code} when asked for {what}.")
    return dict(answer.json())


def _endpoint(metadata: Mapping[str, Any], name: str) -> str:
    if not is_private(url := str(metadata.get(name, ""))):
        raise ProviderError(f"The provider names no {name} with https.")
    return url


def _claim(claims: Mapping[str, Any], name: str) -> object:
    """Dots lead into objects, as in Keycloak's `realm_access.roles`."""
    if name in claims:
        return claims[name]
    outer, _, rest = name.partition(".")
    return _claim(claims[outer], rest) if isinstance(claims.get(outer), dict) else None


def _role(roles: Mapping[UserRole, tuple[str, ...]], groups: object) -> UserRole | None:
    own = groups if isinstance(groups, list) else [groups]
    return next((role for role, wanted in roles.items() if any(group in own for group in wanted)), None)
