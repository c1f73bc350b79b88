/** `gatehouse/generated`: the messages, service definitions and callback clients as ts-proto writes them. */
export * from '../../gen/gatehouse/v1/access.js';
export * from '../../gen/gatehouse/v1/audit.js';
export * from '../../gen/gatehouse/v1/factor.js';
export * from '../../gen/gatehouse/v1/failure.js';
export * from '../../gen/gatehouse/v1/group.js';
export * from '../../gen/gatehouse/v1/login.js';
export * from '../../gen/gatehouse/v1/provenance.js';
export * from '../../gen/gatehouse/v1/role.js';
export * from '../../gen/gatehouse/v1/token.js';
export * from '../../gen/gatehouse/v1/user.js';
export * from '../../gen/gatehouse/v1/watch.js';
