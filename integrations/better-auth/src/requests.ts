// The request at hand, and values that last as long as it does.
import type { GenericEndpointContext } from "@better-auth/core";
import { tryGetCurrentAuthEndpointContext } from "@better-auth/core/context";

export const currentRequest = () =>
  tryGetCurrentAuthEndpointContext() as GenericEndpointContext | undefined;

/** Makes a store with one value for each request. Outside a request nothing is kept. */
export function perRequest<T>(make: () => T): () => T {
  const values = new WeakMap<object, T>();
  return () => {
    const request = currentRequest() ?? {};
    if (!values.has(request)) values.set(request, make());
    return values.get(request) as T;
  };
}
