const { availableParallelism } = require('node:os');

module.exports = {
  timeout: 60_000,
  reporter: 'dot',
  'forbid-only': true,
  'forbid-pending': true,
  exit: true,
  require: 'test/support/cleanup.js',
  // Mocha's default leaves a core unused.
  jobs: Math.min(availableParallelism(), 8),
};
