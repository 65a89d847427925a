from benchmarks.cluster import wait_for
from tests.service.support import npm


def test_the_typescript_client_passes_against_a_real_server(server, typescript_client):
    cancelled = server.metric("requests_total", code="CANCELLED")
    npm("test", typescript_client, TEST_SERVER=server.address)
    wait_for(lambda: server.metric("requests_total", code="CANCELLED") == cancelled + 4, 30)
