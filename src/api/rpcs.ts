import type { DescMethod } from '@bufbuild/protobuf';
import type { MethodDefinition } from '@grpc/grpc-js';
import { AccessServiceService } from '../../gen/gatehouse/v1/access.js';
import { AuditServiceService } from '../../gen/gatehouse/v1/audit.js';
import { FactorServiceService } from '../../gen/gatehouse/v1/factor.js';
import { GroupServiceService } from '../../gen/gatehouse/v1/group.js';
import { LoginServiceService } from '../../gen/gatehouse/v1/login.js';
import { RoleServiceService } from '../../gen/gatehouse/v1/role.js';
import { TokenServiceService } from '../../gen/gatehouse/v1/token.js';
import { UserServiceService } from '../../gen/gatehouse/v1/user.js';
import { optionOf, PACKAGE, registry } from './descriptors.js';
import { type Message, type Shape, shapeOf } from './shape.js';

export const SERVICES = {
  LoginService: LoginServiceService,
  FactorService: FactorServiceService,
  AccessService: AccessServiceService,
  UserService: UserServiceService,
  TokenService: TokenServiceService,
  GroupService: GroupServiceService,
  RoleService: RoleServiceService,
  AuditService: AuditServiceService,
};

export type ServiceName = keyof typeof SERVICES;

/** By their numbers in `gatehouse.v1.Credential`. */
const CREDENTIALS = [undefined, 'token', 'directory', 'login', 'any-token', 'none'] as const;

/** Mirrors `gatehouse.v1.MethodRules`. */
interface MethodRules {
  credential: number;
  beforePasswordChange: boolean;
  beforeEnrolment: boolean;
  quiet: boolean;
  httpStatus: number;
  createdField: string;
  countField: string;
  selectionField: string;
  sisRoute: boolean;
  acceptsForm: boolean;
  refusesSlips: boolean;
  oauth: boolean;
  changesNothing: boolean;
}

/** One RPC, with all that its proto declares. */
export interface Rpc {
  descriptor: DescMethod;
  service: ServiceName | 'Sso' | 'AuthZen';
  name: string;
  /** Its name in the generated definitions and in the handlers. */
  key: string;
  definition: MethodDefinition<Message, Message>;
  input: Shape;
  output: Shape;
  credential: (typeof CREDENTIALS)[number];
  rules: MethodRules;
  writes: boolean;
}

export const RPCS: Rpc[] = Object.entries(SERVICES).flatMap(([service, definitions]) =>
  (registry.getService(`${PACKAGE}.${service}`)?.methods ?? []).map((descriptor): Rpc => {
    const rules = optionOf<MethodRules>(descriptor, `${PACKAGE}.method`);
    return {
      descriptor,
      service: service as ServiceName,
      name: descriptor.name,
      key: descriptor.localName,
      definition: (definitions as object as Record<string, Rpc['definition']>)[
        descriptor.localName
      ] as Rpc['definition'],
      input: shapeOf(descriptor.input),
      output: shapeOf(descriptor.output),
      credential: CREDENTIALS[rules.credential],
      rules,
      writes:
        !rules.changesNothing &&
        optionOf<{ pattern: { case?: string } }>(descriptor, 'google.api.http').pattern.case !== 'get',
    };
  }),
);

export const rpcNamed = (name: string): Rpc => RPCS.find((rpc) => rpc.name === name) as Rpc;

/** The two steps of single sign-on. They go through the pipeline as RPCs do, but only browsers take them, so no proto declares them. */
export const SSO_STEPS = {
  begin: { ...rpcNamed('GetLoginMethods'), service: 'Sso', name: 'BeginSso', key: 'begin' },
  finish: { ...rpcNamed('Login'), service: 'Sso', name: 'FinishSso', key: 'finish', writes: false },
} satisfies Record<string, Rpc>;

/** AuthZEN's two endpoints. Unlike a BatchCheck, each question there fails by itself. */
export const EVALUATIONS = {
  one: { ...rpcNamed('Check'), service: 'AuthZen', name: 'Evaluation', key: 'evaluate' },
  many: { ...rpcNamed('BatchCheck'), service: 'AuthZen', name: 'Evaluations', key: 'evaluate' },
} satisfies Record<string, Rpc>;
