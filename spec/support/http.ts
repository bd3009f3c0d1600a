import { once } from "node:events";
import { createServer, request } from "node:http";

/** Starts servers on loopback, and stops them after each test. `listen` resolves to the URL. */
export function useServers() {
  const servers = [];
  afterEach(() => servers.splice(0).forEach((server) => server.close().closeAllConnections()));
  return async function listen(handler) {
    const server = createServer(handler).listen(0, "127.0.0.1");
    servers.push(server);
    await once(server, "listening");
    return `http://127.0.0.1:${server.address().port}`;
  };
}

/** Unlike `fetch`, it sends the path and headers exactly as given. */
export function begin(origin, { path = new URL(origin).pathname, method, ...headers } = {}) {
  return request(origin, { path, method, headers, agent: false }).end();
}

export async function ask(origin, options) {
  const [response] = await once(begin(origin, options), "response");
  return {
    status: response.statusCode,
    headers: response.headers,
    body: Buffer.concat(await response.toArray()),
  };
}

export async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return port;
}
