/* global document */
const places = { local: 'its own memory', peer: "a peer's memory" };
const rows = document.querySelector('#requests');
const button = document.querySelector('#send');

async function request() {
  try {
    const response = await fetch('/hello.txt', { cache: 'no-store' });
    await response.text();
    const status = response.headers.get('cache-status') ?? '';
    const parameter = (name) => new RegExp(`${name}="?([\\w.-]+)`).exec(status)?.[1];
    return [parameter('node'), places[parameter('detail')] ?? 'the disk', status];
  } catch {
    return ['', 'no answer', 'Is Covey still running?'];
  }
}

async function send() {
  button.disabled = true;
  rows.replaceChildren();
  for (let count = 0; count < 6; count++) {
    const cells = await request();
    const row = rows.insertRow();
    for (const text of cells) row.insertCell().textContent = text;
  }
  button.disabled = false;
}

button.addEventListener('click', send);
await send();
