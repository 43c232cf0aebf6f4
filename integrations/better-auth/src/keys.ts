// Says whose an API key is.
import type { GenericEndpointContext } from "@better-auth/core";
import { isAPIError } from "better-auth/api";
import { pluginOf } from "./accounts.js";

export interface ApiKey {
  id: string;
  configId?: string;
  /** The id of a user or of an organization. With serial ids, one of each may have it. */
  referenceId?: string;
}

/**
 * Only the key's configuration says so, and its plugin keeps that to itself. So the plugin is asked for
 * the key on behalf of nobody, and the reason for its refusal tells. Any doubt leaves the key a user's.
 */
export async function isOrganizations(
  { id, configId }: ApiKey,
  { context }: GenericEndpointContext,
): Promise<boolean> {
  const getApiKey = pluginOf(context.options, "api-key")?.endpoints?.getApiKey;
  if (!getApiKey || !pluginOf(context.options, "organization")) return false;
  const session = { user: { id: "0" }, session: {} };
  try {
    await getApiKey({ query: { id, configId }, context: { ...context, session } });
    return false;
  } catch (error) {
    return isAPIError(error) && error.body?.code === "USER_NOT_MEMBER_OF_ORGANIZATION";
  }
}
