import type { ExchangeRequest, LoginRequest } from '../../../gen/gatehouse/v1/login.js';
import type { Call } from '../../api/pipeline/call.js';
import { OTP_HEADER } from '../../credentials/factors/second-factor.js';
import type { Asked } from '../../credentials/login/issuer.js';
import type { Claim } from '../../credentials/login/proof.js';
import { asOAuthClient, basicCredentials, type Pair, splitPair } from '../../credentials/tokens/presented.js';
import { assertShort, invalid, quote, required, ServiceError } from '../../model/errors.js';
import { TOKEN_EXCHANGE, TOKEN_TYPE } from '../../model/token-exchange.js';

/** Reads from a request what its sender offers as proof, and what kind of token they ask for. */

const CLIENT_CREDENTIALS = 'client_credentials';
const GRANT_TYPES = ['', CLIENT_CREDENTIALS, 'urn:ibm:params:oauth:grant-type:apikey'];

/** Those of RFC 6749, and its extensions, which are URIs. Any other word is ignored, as it always was. */
const OAUTH_GRANT = /^\s*(password|authorization.?code|refresh.?token|implicit|device.?code)\s*$|:/i;

/** A passkey's answer, or a platform's JWT. */
const PROOF_CHARACTERS = 32 * 1024;

export const otpOf = ({ otp }: { otp: string }, { incoming }: Call): string =>
  otp || (incoming.header(OTP_HEADER) ?? '');

export function passkeyClaim(assertion: string): Claim {
  assertShort('passkey', assertion, PROOF_CHARACTERS);
  return { kind: 'passkey', assertion };
}

export function loginClaim(request: LoginRequest, call: Call): Claim {
  const [{ username, password, passkey, ssoCode, ssoVerifier }, { incoming }] = [request, call];
  if ([username || password, passkey, ssoCode].filter(Boolean).length > 1)
    throw invalid('password, passkey and sso_code', 'cannot be combined');
  if (passkey) return passkeyClaim(passkey);
  if (ssoCode) return { kind: 'handover', code: ssoCode, verifier: required('sso_verifier', ssoVerifier) };
  const pair =
    username || password ? { name: required('username', username), password } : basicCredentials(incoming);
  if (pair) return { kind: 'pair', ...pair, otp: otpOf(request, call) };
  const certificate = incoming.certificate();
  if (certificate) return { ...certificate, kind: 'certificate' };
  throw new ServiceError(
    'NO_CREDENTIALS',
    'Login needs a name and password, in the request or as Basic credentials, or a valid client certificate from a trusted authority.',
  );
}

/** There are two if Basic credentials may or may not be encoded as OAuth asks. The likelier comes first. */
export function exchangeClaims(request: ExchangeRequest, call: Call, strict: boolean): [Claim, Claim?] {
  const { grantType, apikey, clientId, clientSecret, subjectToken } = request;
  if (grantType === TOKEN_EXCHANGE) return [workloadClaim(request)];
  if (subjectToken) throw invalid('subject_token', `needs the grant_type ${TOKEN_EXCHANGE}`);
  const claimOf = (pair: Pair): Claim => ({ kind: 'pair', ...pair, otp: otpOf(request, call) });
  if (!GRANT_TYPES.includes(grantType) && (strict || OAUTH_GRANT.test(grantType)))
    throw new ServiceError(
      'UNSUPPORTED_GRANT_TYPE',
      `grant_type ${quote(grantType)} is not supported. Use ${CLIENT_CREDENTIALS}.`,
    );
  if (apikey && clientSecret) throw invalid('client_secret', 'cannot be combined with apikey');
  const pair = clientSecret ? { name: clientId, password: clientSecret } : splitPair(apikey);
  if (pair) return [claimOf(pair)];
  if (apikey) return [{ kind: 'secret', secret: apikey }];
  const basic = basicCredentials(call.incoming);
  if (!basic) throw new ServiceError('NO_CREDENTIALS', 'apikey is required: id:secret, or name:password.');
  const decoded = grantType === CLIENT_CREDENTIALS && asOAuthClient(basic);
  if (!decoded) return [claimOf(basic)];
  return [claimOf(decoded), decoded.name === basic.name ? claimOf(basic) : undefined];
}

function workloadClaim({
  subjectToken,
  subjectTokenType,
  requestedTokenType,
  apikey,
}: ExchangeRequest): Claim {
  const typesOf = (...names: string[]) => ['', ...names.map((name) => TOKEN_TYPE + name)];
  if (apikey) throw invalid('apikey', 'cannot be combined with subject_token');
  if (!typesOf('jwt', 'id_token', 'access_token').includes(subjectTokenType))
    throw invalid('subject_token_type', `must be ${TOKEN_TYPE}jwt`);
  if (!typesOf('jwt', 'access_token').includes(requestedTokenType))
    throw invalid('requested_token_type', `must be ${TOKEN_TYPE}access_token or ${TOKEN_TYPE}jwt`);
  assertShort('subject_token', subjectToken, PROOF_CHARACTERS);
  // A token that is read from a file often ends in a line break.
  return { kind: 'workload', jwt: required('subject_token', subjectToken.trim()) };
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
