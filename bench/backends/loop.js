// Prints how often a second this core can do a fixed piece of work, which shows the noise of the machine alone.
const text = JSON.stringify(Array.from({ length: 200 }, (_, i) => ({ name: `item${i}`, list: [i, i] })));
const began = performance.now();
let count = 0;
for (; performance.now() - began < process.argv[2] * 1000; count++) JSON.parse(text);
console.log(count / process.argv[2]);
