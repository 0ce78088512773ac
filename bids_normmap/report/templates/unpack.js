// Opens what report/packing.py has put into the page.

const store = JSON.parse(document.getElementById("store").textContent);

function unpack(text) {
  const characters = atob(text);
  const bytes = new Uint8Array(characters.length);
  for (let at = 0; at < bytes.length; at++) bytes[at] = characters.charCodeAt(at);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).arrayBuffer();
}

const stored = (key) => unpack(store[key]);

async function unpackRows(text, count) {
  const bytes = new Uint8Array(await unpack(text));
  const values = new Int16Array(bytes.length / 2);
  for (let at = 0, value = 0; at < values.length; at++) {
    const unsigned = bytes[at] | (bytes[values.length + at] << 8);
    values[at] = value += (unsigned >> 1) ^ -(unsigned & 1);
  }
  const length = values.length / count;
  return Array.from({ length: count }, (_, row) => values.subarray(row * length, (row + 1) * length));
}
