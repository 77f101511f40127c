// Runs Petrel's request function under Pyodide. The first message says where Pyodide is.

let answer;

async function start(indexURL) {
  const { loadPyodide } = await import(`${indexURL}pyodide.mjs`);
  const [pyodide, archive] = await Promise.all([loadPyodide({ indexURL }), fetch("petrel.zip")]);
  pyodide.unpackArchive(await archive.arrayBuffer(), "zip");
  answer = pyodide.pyimport("switch.tools.playground.request").answer;
}

self.onmessage = async ({ data }) => {
  try {
    self.postMessage({ answer: data.pyodide ? await start(data.pyodide) : answer(data.request) });
  } catch (error) {
    self.postMessage({ error: String(error) });
  }
};
