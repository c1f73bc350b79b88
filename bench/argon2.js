// Prints how many passwords a second bare argon2id verifies at our cost, one at a time.
import argon2 from 'argon2';
import { COST } from '../dist/src/credentials/passwords/hasher.js';

const hash = await argon2.hash('password', COST);
const began = performance.now();
let count = 0;
for (; performance.now() - began < process.argv[2] * 1000; count++) await argon2.verify(hash, 'password');
console.log(count / ((performance.now() - began) / 1000));
