import type { ExchangeRequest, LoginRequest } from '../../../gen/gatehouse/v1/login.js';
import type { Call } from '../../api/pipeline/call.js';
import type { Asked } from '../../credentials/login/issuer.js';
import type { Claim } from '../../credentials/login/proof.js';
import { asOAuthClient, basicCredentials, splitPair } from '../../credentials/tokens/presented.js';
import { assertShort, invalid, quote, required, ServiceError } from '../../model/errors.js';

/** Reads from a request what its sender offers as proof, and what kind of token they ask for. */

const CLIENT_CREDENTIALS = 'client_credentials';
const GRANT_TYPES = ['', CLIENT_CREDENTIALS, 'urn:ibm:params:oauth:grant-type:apikey'];

/** Those of RFC 6749, and its extensions, which are URIs. Any other word is ignored, as it always was. */
const OAUTH_GRANT = /^\s*(password|authorization.?code|refresh.?token|implicit|device.?code)\s*$|:/i;

export function loginClaim({ username, password }: LoginRequest, { incoming }: Call): Claim {
  const pair =
    username || password ? { name: required('username', username), password } : basicCredentials(incoming);
  if (pair) return { kind: 'pair', ...pair };
  const certificate = incoming.certificate();
  if (certificate) return { ...certificate, kind: 'certificate' };
  throw new ServiceError(
    'NO_CREDENTIALS',
    'Login needs a name and password, in the request or as Basic credentials, or a valid client certificate from a trusted authority.',
  );
}

/** There are two if Basic credentials may or may not be encoded as OAuth asks. The likelier comes first. */
export function exchangeClaims(
  { grantType, apikey, clientId, clientSecret }: ExchangeRequest,
  { incoming }: Call,
  strict: boolean,
): [Claim, Claim?] {
  if (!GRANT_TYPES.includes(grantType) && (strict || OAUTH_GRANT.test(grantType)))
    throw new ServiceError(
      'UNSUPPORTED_GRANT_TYPE',
      `grant_type ${quote(grantType)} is not supported. Use ${CLIENT_CREDENTIALS}.`,
    );
  if (apikey && clientSecret) throw invalid('client_secret', 'cannot be combined with apikey');
  const pair = clientSecret ? { name: clientId, password: clientSecret } : splitPair(apikey);
  if (pair) return [{ kind: 'pair', ...pair }];
  if (apikey) return [{ kind: 'secret', secret: apikey }];
  const basic = basicCredentials(incoming);
  if (!basic) throw new ServiceError('NO_CREDENTIALS', 'apikey is required: id:secret, or name:password.');
  const decoded = grantType === CLIENT_CREDENTIALS && asOAuthClient(basic);
  if (!decoded) return [{ kind: 'pair', ...basic }];
  return [{ kind: 'pair', ...decoded }, decoded.name === basic.name ? { kind: 'pair', ...basic } : undefined];
}

export function formatOf({
  format,
  audience,
}: {
  format: string;
  audience: string;
}): Pick<Asked, 'jwt' | 'audience'> {
  if (!['', 'opaque', 'jwt'].includes(format)) throw invalid('format', 'must be "opaque" or "jwt"');
  if (audience && format === 'opaque') throw invalid('audience', 'is only for a JWT');
  assertShort('audience', audience, 1024);
  return { jwt: format === 'jwt' || audience !== '', audience };
}
