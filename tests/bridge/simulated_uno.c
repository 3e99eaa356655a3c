/* Runs a sketch on simavr's ATmega328P, in simulated time.
 *
 * Usage: simulated_uno SKETCH.elf MILLISECONDS < SCRIPT
 * Each line of the script, "MS TEXT", sends TEXT and CR LF to the UART at that time. The output has the lines
 * "MS pulse MICROSECONDS" for pin 9, "MS led 0|1" for pin 13 and "MS sent TEXT" for the UART. After each line of
 * the script comes "MS done -", so that a test can answer what the sketch did.
 */
#include <stdio.h>
#include <stdlib.h>

#include <simavr/avr_ioport.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_elf.h>

enum { CYCLES_PER_US = 16, CYCLES_PER_MS = 16000, US_PER_BYTE = 87 };

static avr_t *avr;

static int now_ms(void) { return (int)(avr->cycle / CYCLES_PER_MS); }

static void on_servo(avr_irq_t *irq, uint32_t level, void *unused)
{
    static avr_cycle_count_t rose;
    if (level) rose = avr->cycle;
    else if (rose) printf("%d pulse %d\n", now_ms(), (int)((avr->cycle - rose) / CYCLES_PER_US));
}

static void on_led(avr_irq_t *irq, uint32_t level, void *unused) { printf("%d led %u\n", now_ms(), level); }

static void on_byte(avr_irq_t *irq, uint32_t byte, void *unused)
{
    static char line[100];
    static int length;
    if (byte == '\n') {
        printf("%d sent %.*s\n", now_ms(), length, line);
        length = 0;
    } else if (byte != '\r' && length < (int)sizeof line) {
        line[length++] = (char)byte;
    }
}

static void run_until(avr_cycle_count_t cycle)
{
    while (avr->cycle < cycle) {
        if (avr_run(avr) == cpu_Crashed) exit(2);
    }
}

int main(int count, char **arguments)
{
    static elf_firmware_t firmware;
    if (count != 3 || elf_read_firmware(arguments[1], &firmware)) return 1;
    avr = avr_make_mcu_by_name("atmega328p");
    avr_init(avr);
    firmware.frequency = CYCLES_PER_MS * 1000;
    avr_load_firmware(avr, &firmware);

    uint32_t neither_sleep_nor_print = 0;
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &neither_sleep_nor_print);
    avr_irq_t *uart = avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), 0);
    avr_irq_t *port_b = avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ('B'), 0);
    avr_irq_register_notify(uart + UART_IRQ_OUTPUT, on_byte, NULL);
    avr_irq_register_notify(port_b + 1, on_servo, NULL);
    avr_irq_register_notify(port_b + 5, on_led, NULL);

    long ms;
    char text[100], line[103];
    while (scanf("%ld %99s", &ms, text) == 2) {
        run_until((avr_cycle_count_t)ms * CYCLES_PER_MS);
        sprintf(line, "%s\r\n", text);
        for (const char *at = line; *at; at++) {
            avr_raise_irq(uart + UART_IRQ_INPUT, (uint8_t)*at);
            run_until(avr->cycle + US_PER_BYTE * CYCLES_PER_US);
        }
        printf("%d done -\n", now_ms());
        fflush(stdout);
    }
    run_until((avr_cycle_count_t)atol(arguments[2]) * CYCLES_PER_MS);
    return 0;
}
