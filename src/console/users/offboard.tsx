import type { JSX } from 'preact';
import type { Token, User } from '../../../gen/rest.js';
import { done } from '../parts/dialog.js';
import { Form } from '../parts/form.js';
import { Loaded } from '../parts/layout.js';
import { counted } from '../parts/text.js';
import { allOf, api, type Page, Refusal } from '../server/api.js';
import { useLoad } from '../server/load.js';
import { assertSame } from './same.js';

function Ending({
  tokens,
  noun,
  withUser,
}: {
  tokens: Page<Token>;
  noun: string;
  withUser?: boolean;
}): JSX.Element {
  const names = tokens.map(({ desc, id, username }) => `${desc || id}${withUser ? ` (${username})` : ''}`);
  return (
    <li>
      <strong>{counted(tokens.total, noun)}</strong>
      {withUser && ' that they issued to others'}
      {names.length > 0 && (
        <small>
          {names.join(', ')}
          {tokens.total > names.length && ', …'}
        </small>
      )}
    </li>
  );
}

/** Ends those of a user's issued tokens that the viewer may. */
async function endWithinReach(issuer: string): Promise<void> {
  for (;;) {
    const tokens = await api.listAllTokens({ issued_by: issuer, limit: 100 });
    if (tokens.length === 0) return;
    for (const { id } of tokens) await api.endToken({ name: id, descendants: false });
  }
}

export function Offboard({ user }: { user: User }): JSX.Element {
  const { name } = user;
  const ending = useLoad((options) =>
    Promise.all([
      api.listTokens({ username: name, q: allOf({ kind: 'temporary' }), limit: 1 }, options),
      api.listTokens({ username: name, q: allOf({ kind: { $ne: 'temporary' } }), limit: 8 }, options),
      api.listAllTokens({ issued_by: name, limit: 8 }, options),
    ]),
  );
  async function offboard(): Promise<void> {
    await assertSame(user);
    // Disabling comes first, so that they issue nothing more meanwhile.
    await api.updateUser({ name, user: { disabled: true } });
    await api
      .revokeTokens({ username: name, persistent: true, issued: true }, { settle: true })
      .catch(async (error: Refusal) => {
        await endWithinReach(name);
        throw new Refusal(
          error.reason,
          `${name} is disabled and the tokens that were listed have ended, but others that they issued may be live. ${error.message}`,
        );
      });
    done(`${name} is offboarded. Every check now refuses them.`);
  }
  return (
    <Form submit="Offboard" danger onSubmit={offboard}>
      <p>The account is disabled, and these end for good:</p>
      <Loaded from={ending}>
        {([logins, keys, issued]) => (
          <ul class="effects">
            <li>
              <strong>{counted(logins.total, 'login')}</strong>
            </li>
            <Ending tokens={keys} noun="key" />
            <Ending tokens={issued} noun="token" withUser />
          </ul>
        )}
      </Loaded>
      <p class="quiet">
        Their roles stay on record, and allow nothing while they are disabled. Replace first any key that a
        service still needs.
      </p>
    </Form>
  );
}
