// Runs one command after another in a single process, since loading the library takes most of a command's time.
const { buildProgram } = require('../../dist/cli/program');

let printed = '';
process.stdout.write = (text) => Boolean((printed += text));
console.log = () => {};

process.on('message', (words) => {
  printed = '';
  buildProgram()
    .parseAsync(words, { from: 'user' })
    .then(
      () => process.send({ printed }),
      (error) => process.send({ error: error.message }),
    );
});
