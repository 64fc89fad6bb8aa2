// node call.js WSDL CALLS: makes each call, an operation and its request, and prints the answers.
const soap = require("soap");

async function main(wsdl, calls) {
  const client = await soap.createClientAsync(wsdl, { forceSoap12Headers: true });
  const attributes = { service: "WCS", version: "2.0.1" };
  const answers = [];
  for (const [operation, request] of JSON.parse(calls)) {
    const [answer] = await client[`${operation}Async`]({ attributes, ...request });
    answers.push(answer);
  }
  console.log(JSON.stringify(answers));
}

main(...process.argv.slice(2));
