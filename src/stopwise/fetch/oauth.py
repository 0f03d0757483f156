"""An access token for OAuth 2 client credentials (RFC 6749, section 4.4). It is never stored."""

from urllib.parse import quote_plus

import httpx

from stopwise.fetch.errors import FetchError, SourceDown
from stopwise.fetch.http import require_success
from stopwise.fetch.request import FeedRequest

_REFUSED = (400, 401)


def access_token(client: httpx.Client, request: FeedRequest) -> str:
    assert request.token_url
    grant = {"grant_type": "client_credentials"}
    if request.source.scope:
        grant["scope"] = request.source.scope
    # A server takes the credentials in the form, as TDX does, or in a header.
    credentials = {"client_id": request.client_id, "client_secret": request.client_secret}
    response = client.post(request.token_url, data=grant | credentials)
    if response.status_code in _REFUSED:
        basic = quote_plus(request.client_id), quote_plus(request.client_secret)
        response = client.post(request.token_url, data=grant, auth=basic)
    if response.status_code in _REFUSED:  # its reply may repeat the secret, so it is not shown
        raise FetchError(
            f"the token server refused the credentials ({response.status_code}); check "
            "[fetch] client_id, client_secret and scope"
        )
    require_success(response, "the token server", "the client's secret", "[fetch] token_url")
    try:
        token = response.json()["access_token"]
    except (ValueError, KeyError, TypeError):
        token = None
    if not (isinstance(token, str) and token and token.isascii() and token.isprintable()):
        raise SourceDown("the token server's reply holds no access_token")
    request.hide("ACCESS_TOKEN", token)
    return token
