// Holds the layers of src/, which docs/architecture.md describes. Type imports count like any other.

/** From the top down. Each imports only those below it. */
const LAYERS = [
  'main\\.ts',
  'cli/',
  'server/',
  'transports/',
  'services/',
  'api/',
  'transfer/',
  'credentials/',
  'directory/',
  'store/',
  'policy/',
  'model/',
];

const inSource = (...entries) => `^src/(${entries.join('|')})`;
const rule = (name, comment, from, to, more) => ({ name, comment, severity: 'error', from, to, ...more });

export default {
  forbidden: [
    rule('file-circle', 'No file imports itself by way of others.', { path: '^src/' }, { circular: true }),
    rule('folder-circle', 'Nor does a folder.', { path: '^src/' }, { circular: true }, { scope: 'folder' }),
    rule(
      'unresolved',
      'An import that is not found is not judged.',
      { path: '^src/' },
      { couldNotResolve: true },
    ),
    rule(
      'no-layer',
      'Every file is in a layer.',
      { path: '^src/', pathNot: inSource(...LAYERS, 'client/', 'console/') },
      {},
    ),
    ...LAYERS.slice(1).map((layer, i) =>
      rule(
        'upwards',
        'Imports point down.',
        { path: inSource(layer) },
        { path: inSource(...LAYERS.slice(0, i + 1)) },
      ),
    ),
    rule(
      'pipeline-is-handed-its-parts',
      'Start-up gives the pipeline its authenticator and audit writer.',
      { path: inSource('api/') },
      { path: inSource('transfer/', 'credentials/', 'directory/') },
    ),
    rule(
      'transport-calls-pipeline',
      'A transport reaches a service only through the pipeline.',
      { path: inSource('transports/') },
      { path: inSource('services/') },
    ),
    rule(
      'no-messages-below-api',
      'The lower layers deal in records.',
      { path: inSource(...LAYERS.slice(LAYERS.indexOf('api/') + 1)) },
      { path: `^gen/|${inSource('client/')}` },
    ),
    rule(
      'pure-policy',
      'Policy imports no package and does no I/O.',
      { path: inSource('policy/') },
      { pathNot: inSource('policy/', 'model/') },
    ),
    rule(
      'console-calls-rest',
      'The console knows the server only by its REST API.',
      { path: inSource('console/') },
      { path: '^(src|gen)/', pathNot: `${inSource('console/')}|^gen/rest` },
    ),
    rule(
      'console-is-served',
      'Nothing imports the console.',
      { path: '^src/', pathNot: inSource('console/') },
      { path: inSource('console/') },
    ),
    rule(
      'client-stands-alone',
      'The client library loads none of the server.',
      { path: inSource('client/') },
      { path: '^src/', pathNot: inSource('client/', 'policy/', 'model/') },
    ),
  ],
  options: {
    tsPreCompilationDeps: true,
    doNotFollow: { path: 'node_modules/|^gen/' },
    enhancedResolveOptions: {
      exportsFields: ['exports'],
      conditionNames: ['import', 'require', 'node', 'default'],
    },
  },
};
