// `signup-gate serve` with an API key, and a client that is generated from its openapi.json.
import { OpenAPIClientAxios } from "openapi-client-axios";
import { startHookServer, value } from "./support.js";

export async function startApi() {
  const server = await startHookServer();
  const key = await value("select gate.create_api_key('backend')");
  const client = await new OpenAPIClientAxios({
    definition: `${server.url}/v1/openapi.json`,
    axiosConfigDefaults: {
      baseURL: server.url,
      headers: { authorization: `Bearer ${key}` },
      proxy: false,
    },
  }).init();
  const call = (name, given) =>
    client[name](null, given).then(
      ({ data }) => data,
      (failure) =>
        Promise.reject(Object.assign(new Error(), failure.response?.data.error ?? failure)),
    );
  return { ...server, key, client, call };
}
