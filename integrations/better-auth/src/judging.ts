// Asks the rules before Better Auth makes a user, or changes how one is reached.
import type { AuthContext, GenericEndpointContext } from "@better-auth/core";
import { runWithTransaction } from "@better-auth/core/context";
import { APIError, getSessionFromCtx } from "better-auth/api";
import {
  type AccountKey,
  type AnyUser,
  accountOf,
  identitiesOf,
  isTyped,
  looksMadeUp,
  metadataOf,
  methodOf,
  newcomerByPhone,
  type Source,
} from "./accounts.js";
import type { Arrival } from "./arrivals.js";
import type { Users } from "./following.js";
import type { Gate, Identity, Refusal } from "./gate.js";
import { currentGuest } from "./guests.js";
import { inviteCode } from "./invitations.js";
import type { NewContact } from "./messages.js";
import { currentRequest, perRequest } from "./requests.js";
import { Shelf } from "./shelf.js";
import type { Client, Occasion } from "./sources.js";

type Adapter = AuthContext["internalAdapter"];

/** How long Better Auth's mailed links last by default. */
const LINK_SECONDS = 3600;

const changeOf = ({ id, email }: AnyUser): string => `${id} ${email?.toLowerCase()}`;

function obey(refusal: Refusal | null, isForbiddenHidden = false): void {
  if (!refusal) return;
  const status = isForbiddenHidden && refusal.http_code === 403 ? 400 : refusal.http_code;
  throw new APIError(status as 403, { code: "SIGN_UP_REJECTED", message: refusal.message });
}

export class Judge {
  /** Better Auth looks a provider's id up before it makes the user, and stores it only after. */
  private readonly sought = perRequest((): AccountKey[] => []);
  /** The clients whose changes of email were accepted, and wait for a mailed link. */
  private readonly askers: Shelf<Client>;

  constructor(
    private readonly context: AuthContext,
    private readonly gate: Gate,
    private readonly users: Users,
    private readonly clientOf: (user: AnyUser, occasion: Occasion) => Promise<Client>,
  ) {
    this.askers = new Shelf("signup-gate-change", context.secret, () => users.unguarded);
  }

  private identitiesFor(source?: Source): Identity[] {
    const wallet = /^0x[\da-f]{40}$/im.exec(currentRequest()?.body?.message ?? "")?.[0];
    const key =
      source?.method === "siwe"
        ? wallet && { providerId: "siwe", accountId: wallet }
        : this.sought().at(-1);
    return key ? identitiesOf(key) : [];
  }

  private async userMetadata(user: AnyUser): Promise<object> {
    const request = currentRequest();
    const invite_code = request && (await inviteCode(request, user.email));
    return { ...metadataOf(user, this.context.options), invite_code };
  }

  /**
   * Throws if the rules reject the user. Otherwise it gives the user, with the id that they were judged
   * under unless the database makes the ids, and their arrival.
   */
  private async admit<T extends AnyUser>(
    inner: Adapter,
    given: T,
    source?: Source,
  ): Promise<[T, Arrival]> {
    const { options } = this.context;
    const id = given.id ?? this.context.generateId({ model: "user" });
    const user = id ? { ...given, id } : given;
    const [request_id, identities] = [crypto.randomUUID(), this.identitiesFor(source)];
    const guest = source?.method === "admin" ? null : await currentGuest(inner);
    const metadata = { request_id, guest_id: guest ? String(guest.id) : undefined };
    const isEmailMadeUp =
      Boolean(user.isAnonymous) ||
      (!isTyped(user, source, currentRequest()?.body?.email) && looksMadeUp(user, options));
    const arrival = { metadata, isEmailMadeUp, since: await this.gate.now() };
    if (source?.method === "admin") return [user, arrival];

    // With these settings Better Auth answers a 403 with a made-up success.
    const { requireEmailVerification, autoSignIn } = options.emailAndPassword ?? {};
    const hidesForbidden =
      source?.method === "email-password" && (requireEmailVerification || autoSignIn === false);
    const standing = guest && (await this.users.standing(guest));
    if (standing?.isBanned)
      obey({ http_code: 403, message: standing.message ?? "You cannot sign up." }, hidesForbidden);
    const attempt = {
      ...accountOf(user, null, isEmailMadeUp),
      identities,
      app_metadata: { provider: source?.oauth?.providerId },
      user_metadata: await this.userMetadata(user),
    };
    const refusal = await this.gate.judge(attempt, {
      ...(await this.clientOf(user, "sign-up")).ofNewcomer,
      uuid: request_id,
      guest_id: metadata.guest_id,
      auth_method: methodOf(source),
      is_email_free: Boolean(attempt.email) && !(await inner.findUserByEmail(String(user.email))),
    });
    obey(refusal, hidesForbidden);
    const asked = { id: user.id, email: user.email, phoneNumber: user.phoneNumber };
    return [user, { ...arrival, asked }];
  }

  /** A mailed link can carry no CAPTCHA, so it is checked as the request that asked for it. */
  private async clientOfChange(wanted: AnyUser): Promise<Client> {
    const isLink = currentRequest()?.path === "/verify-email";
    return (
      (isLink && (await this.askers.find(changeOf(wanted)))) || this.clientOf(wanted, "change")
    );
  }

  private async askOfChange(before: AnyUser | null | undefined, change: AnyUser): Promise<void> {
    const isEmailGiven = Boolean(change.email) && change.email?.toLowerCase() !== before?.email;
    const isPhoneNew = Boolean(change.phoneNumber) && change.phoneNumber !== before?.phoneNumber;
    if (!before || !(isEmailGiven || isPhoneNew)) return;
    const stored = await this.users.stored(before);
    const wanted = { ...before, ...change };
    // A provider's profile or a new phone may bring a made-up email. Any other was typed.
    const isSupplied =
      this.sought().length > 0 || currentRequest()?.path === "/phone-number/verify";
    const isMadeUp = isSupplied && looksMadeUp(wanted, this.context.options);
    const client = await this.clientOfChange(wanted);
    const note = {
      metadata: stored.is_anonymous ? client.ofNewcomer : client.ofMember,
      more: stored.is_anonymous ? { user_metadata: await this.userMetadata(wanted) } : {},
      isEmailMadeUp: isEmailGiven ? isMadeUp : undefined,
    };
    const proven = isPhoneNew ? { ...wanted, phoneNumberVerified: true } : wanted;
    const account = accountOf(proven, stored, note.isEmailMadeUp);
    obey(await this.gate.foresee({ ...account, ...note.more }, note.metadata));
    this.users.notes().set(String(before.id), note);
  }

  private async askOfIdentity<T extends AccountKey & { userId: string; password?: string | null }>(
    account: T,
  ): Promise<T> {
    const identities = identitiesOf(account);
    if (identities.length > 0)
      obey(await this.gate.foresee({ id: String(account.userId), identities }));
    if (account.password && currentRequest()?.path?.includes("reset"))
      await this.gate.revokeTokens(String(account.userId));
    return account;
  }

  private async askOfEmail(
    request: GenericEndpointContext,
    user: AnyUser,
    email: string,
  ): Promise<void> {
    await this.askOfChange(user, { email });
    if (request.path !== "/change-email") return;
    const wanted = { ...user, email };
    // The old address may get a link first, and the new one only once that is followed.
    const seconds = 2 * (this.context.options.emailVerification?.expiresIn ?? LINK_SECONDS);
    await this.askers.put(changeOf(wanted), await this.clientOf(wanted, "change"), seconds * 1000);
  }

  /** Before a text or a mail is sent, and before a texted code is used up. */
  async askOfRequest(request: GenericEndpointContext, contact: NewContact): Promise<void> {
    const user = (await getSessionFromCtx(request).catch(() => null))?.user;
    if ("email" in contact) return user && this.askOfEmail(request, user, contact.email);

    const where = [{ field: "phoneNumber", value: contact.phoneNumber }];
    if (await this.context.adapter.findOne({ model: "user", where })) return;
    const body = request.path === "/phone-number/verify" ? request.body : undefined;
    // Without `updatePhoneNumber` the route makes a new user, even for someone who is signed in.
    if (body ? body.updatePhoneNumber : user) return this.askOfChange(user, contact);
    const newcomer = newcomerByPhone(this.context.options, contact.phoneNumber, body);
    if (!newcomer) return;
    const guest = await currentGuest(this.users.unguarded);
    const attempt = {
      phone: contact.phoneNumber,
      user_metadata: await this.userMetadata(newcomer),
    };
    obey(
      await this.gate.foresee(attempt, {
        ...(await this.clientOf(newcomer, "sign-up")).ofNewcomer,
        guest_id: guest ? String(guest.id) : undefined,
        auth_method: "otp",
      }),
    );
  }

  /** Every plugin writes through the internal adapter. Database hooks are not told whose row it is. */
  writes(inner: Adapter): Partial<Adapter> {
    const hasContact = (change: AnyUser) => change.email || change.phoneNumber;
    return {
      createUser: async <T extends Record<string, unknown>>(
        given: Parameters<Adapter["createUser"]>[0],
        source: Parameters<Adapter["createUser"]>[1],
      ) => {
        const [user, arrival] = await this.admit(inner, given, source);
        return this.users.arrivals.keepWithInsert(user, arrival, (data) =>
          inner.createUser<T>(data, source),
        );
      },
      createOAuthUser: async (given, account) => {
        this.sought().push(account);
        const [user, arrival] = await this.admit(inner, given, { method: "oauth", oauth: account });
        return runWithTransaction(this.context.adapter, async () => {
          const made = await inner.createOAuthUser(user, account);
          await this.users.arrivals.keep(made.user, arrival);
          return made;
        });
      },
      findAccountOwnerByKey: (key) => {
        this.sought().push(key);
        return inner.findAccountOwnerByKey(key);
      },
      createAccount: async (account) => inner.createAccount(await this.askOfIdentity(account)),
      linkAccount: async (account) => inner.linkAccount(await this.askOfIdentity(account)),
      updateUser: async (id, change) => {
        if (hasContact(change)) await this.askOfChange(await inner.findUserById(id), change);
        return inner.updateUser(id, change);
      },
      updateUserByEmail: async (email, change) => {
        if (hasContact(change))
          await this.askOfChange((await inner.findUserByEmail(email))?.user, change);
        return inner.updateUserByEmail(email, change);
      },
      updatePassword: async (id, password) => {
        await this.gate.revokeTokens(String(id));
        return inner.updatePassword(id, password);
      },
      updateAccount: async (id, change) => {
        const userId = change.password && currentRequest()?.context.session?.user.id;
        if (userId) await this.gate.revokeTokens(String(userId));
        return inner.updateAccount(id, change);
      },
    };
  }
}
