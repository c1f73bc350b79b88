import { expect } from 'chai';
import { wakingConnectionType } from '../../dist/src/store/mongo/connection-type.js';

describe("the mend of the MongoDB driver's connections", () => {
  it('finds the class that it extends in the installed driver', () => {
    expect(Object.getPrototypeOf(wakingConnectionType()).name).to.equal('Connection');
  });

  it('is left out if the driver has moved that class', () => {
    const missing = () => {
      throw new Error('Cannot find module');
    };
    for (const load of [missing, () => ({})]) expect(wakingConnectionType(load)).to.equal(undefined);
  });
});
