// Loaded before a server. With WITHOUT_HOOKS, it takes out the places where tracing would hook in.
import { Pipeline } from '../dist/src/api/pipeline/pipeline.js';
import { Store } from '../dist/src/store/store.js';

if (!Pipeline.prototype.answer || !Store.prototype.ask) throw new Error('The hooks have moved.');
if (process.env.WITHOUT_HOOKS) {
  Pipeline.prototype.run = Pipeline.prototype.answer;
  Store.prototype.ask = function (_name, work) {
    return this.watchdog.guard(work);
  };
}
