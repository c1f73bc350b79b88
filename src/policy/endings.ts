import type { Ending, Token, TokenChoice } from '../model/records.js';

/** What becomes of a token under a choice of tokens that are to end. Nothing if it ends at once. */
export function afterEnding(choice: Omit<TokenChoice, 'by'>, token: Token): Token | undefined {
  const spared =
    token.id === choice.spare ||
    (choice.kinds === 'logins' && token.kind !== 'temporary') ||
    (choice.kinds === 'keys' && token.kind === 'temporary' && !token.parentId) ||
    (choice.certificate !== '' && token.certificate !== choice.certificate) ||
    (choice.dueBy !== 0 && token.notAfter > choice.dueBy);
  if (spared) return token;
  if (choice.expiresAt === 0) return undefined;
  const expiresAt = Math.min(token.expiresAt, choice.expiresAt);
  const notAfter = Math.min(token.notAfter, Math.max(expiresAt, choice.notAfter));
  return expiresAt < token.expiresAt || notAfter < token.notAfter ? { ...token, expiresAt, notAfter } : token;
}

/** The endings that have not yet been tidied. There are seldom any. */
export class Endings {
  readonly byId = new Map<number, Ending>();
  private readonly byValue = new Map<string, Set<number>>();

  add(ending: Ending): void {
    const key = `${ending.by} ${ending.value}`;
    this.byId.set(ending.id, ending);
    this.byValue.set(key, (this.byValue.get(key) ?? new Set<number>()).add(ending.id));
  }

  remove(id: number): void {
    const { by, value } = this.byId.get(id) ?? {};
    const ids = this.byValue.get(`${by} ${value}`);
    this.byId.delete(id);
    if (ids?.delete(id) && ids.size === 0) this.byValue.delete(`${by} ${value}`);
  }

  /** A stored token as it stands, or nothing if it has ended. */
  standing(stored: Token): Token | undefined {
    if (this.byId.size === 0) return stored;
    const keys = [
      `uid ${stored.uid}`,
      `parentId ${stored.parentId}`,
      ...stored.ancestors.map((id) => `ancestor ${id}`),
      ...stored.sponsors.map((uid) => `sponsor ${uid}`),
    ];
    let token: Token | undefined = stored;
    for (const id of keys.flatMap((key) => [...(this.byValue.get(key) ?? [])])) {
      if (token && stored.serial <= id) token = afterEnding(this.byId.get(id) as Ending, token);
    }
    return token;
  }
}
