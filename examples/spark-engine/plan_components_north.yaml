type: inline
data:
  - {sensor: n1, celsius: 4.5, active: true}
  - {sensor: n2, celsius: 22, active: true}
  - {sensor: n3, celsius: 99, active: false}
