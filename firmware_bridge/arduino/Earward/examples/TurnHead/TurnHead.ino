// A head that turns to whoever speaks, with the microphones on it. On the Pi, run: earward listen --serial /dev/ttyACM0
//
// It tells Earward its heading, and steers by the bearing that comes back. That holds while the head turns.
// A hobby servo has no encoder, so the sketch moves it slowly enough to know where it is.
// Give the servo its own 5 V supply, and join the grounds.
// A Pi's pins take 3.3 V at most: use USB, or see docs/bridge.md before you wire TX and RX.

#include <Earward.h>

const uint8_t SERVO_PIN = 9;
const int PULSE_AT_LEFT_US = 600;    // Swap these two if the head turns away from the talker.
const int PULSE_AT_RIGHT_US = 2400;  // Each should turn it by just 90 degrees from the middle.
const uint8_t MIN_CONFIDENCE_PERCENT = 60;
const int DEAD_BAND_DECIDEG = 40;  // smaller changes are not worth the noise of a move
const int STEP_DECIDEG = 24;       // per pulse: 120 degrees a second
const unsigned long PULSE_PERIOD_MS = 20;
const uint8_t LAG_PULSES = 3;  // by which the servo is behind its pulses

earward_parser earward;
int targetDecideg = 0;
int commandedDecideg[LAG_PULSES + 1];  // the newest first
unsigned long lastPulseMs = 0;

void readLink() {
  while (Serial.available() > 0) {
    if (earward_feed(&earward, Serial.read()) != EARWARD_DIRECTION) continue;
    if (!earward.has_bearing || earward.confidence_percent < MIN_CONFIDENCE_PERCENT) continue;
    int talkerDecideg = constrain(earward.bearing_decideg, -900, 900);
    if (abs(talkerDecideg - targetDecideg) > DEAD_BAND_DECIDEG) targetDecideg = talkerDecideg;
  }
}

void stepServo() {
  for (uint8_t age = LAG_PULSES; age > 0; age--) commandedDecideg[age] = commandedDecideg[age - 1];
  commandedDecideg[0] += constrain(targetDecideg - commandedDecideg[0], -STEP_DECIDEG, STEP_DECIDEG);
  unsigned int pulseUs = map(commandedDecideg[0], -900, 900, PULSE_AT_LEFT_US, PULSE_AT_RIGHT_US);
  digitalWrite(SERVO_PIN, HIGH);
  unsigned long startUs = micros();
  while (micros() - startUs < pulseUs) {
    // The serial port's interrupts would stretch a delayMicroseconds().
  }
  digitalWrite(SERVO_PIN, LOW);
}

void setup() {
  pinMode(SERVO_PIN, OUTPUT);
  Serial.begin(EARWARD_BAUD);
}

void loop() {
  readLink();
  if (millis() - lastPulseMs < PULSE_PERIOD_MS) return;
  lastPulseMs = millis();
  stepServo();
  char sentence[EARWARD_HEADING_SIZE];
  Serial.print(earward_heading(sentence, commandedDecideg[LAG_PULSES]));
}
