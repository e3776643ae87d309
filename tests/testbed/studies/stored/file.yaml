draws: 2
channel: {model: file, path: links.csv}
csi: {age: 40 ms, doppler: 2 Hz}
schemes: [rank2]
