// Keeps values for a later request, among Better Auth's verifications.
import { createHmac } from "node:crypto";
import type { AuthContext } from "@better-auth/core";

export class Shelf<T> {
  constructor(
    private readonly name: string,
    private readonly secret: string,
    private readonly adapter: () => AuthContext["internalAdapter"],
  ) {}

  /** Some routes look a verification up by what the client sends, so this cannot be guessed. */
  private identifierOf(key: string): string {
    const { name, secret } = this;
    return `${name}:${createHmac("sha256", secret).update(`${name}:${key}`).digest("hex")}`;
  }

  async put(key: string, value: T, keptMs: number): Promise<void> {
    await this.adapter().createVerificationValue({
      identifier: this.identifierOf(key),
      value: JSON.stringify(value),
      expiresAt: new Date(Date.now() + keptMs),
    });
  }

  /** The newest value under the key. */
  async find(key: string): Promise<T | undefined> {
    const found = await this.adapter().findVerificationValue(this.identifierOf(key));
    return found ? JSON.parse(found.value) : undefined;
  }

  async remove(key: string): Promise<void> {
    await this.adapter().deleteVerificationByIdentifier(this.identifierOf(key));
  }
}
