// The bodies that /docs offers. Without them it offers every field, filled with "string", which the server refuses.
const check = { action: 'write', owners: ['ops'] };

export const EXAMPLES = {
  Login: { username: 'admin', password: 'the password' },
  Refresh: {},
  ChangePassword: { current_password: 'the password', new_password: 'a new password' },
  Exchange: { apikey: 'admin:the password', expiration_secs: 600 },
  Check: check,
  BatchCheck: { checks: [check] },
  CreateUser: { name: 'build_bot', email: 'builds@example.com' },
  UpdateUser: { real_name: 'Build bot' },
  BatchUpdateUsers: [{ name: 'build_bot', real_name: 'Build bot' }],
  RenameUser: { new_name: 'deploy_bot' },
  ResetPassword: {},
  CreateToken: { desc: 'For the nightly build' },
  UpdateToken: { desc: 'For every build' },
  BatchUpdateTokens: [{ name: 'tok_id', desc: 'For every build' }],
  RotateToken: { grace_secs: 600 },
  RevokeTokens: {},
  IntrospectToken: { token: 'gate_secret' },
  CreateGroup: { name: 'ops' },
  UpdateGroup: { desc: 'Operations' },
  SetMember: { role: 'user' },
  AddGrant: {},
  CreateRole: { name: 'deployer', actions: ['deploy'] },
  UpdateRole: { desc: 'Deploys' },
};
